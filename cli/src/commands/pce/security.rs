//! The flags for TLS and TCP-MD5, which the daemon shares. They name files, and never hold a key.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use flowcut::pcep::{Security, Tls};

use crate::error::Error;

#[derive(Args)]
#[command(next_help_heading = "PCEP security", group = ArgGroup::new("trust").multiple(true))]
pub struct SecurityOptions {
    /// Speak PCEP only over TLS, with this PEM certificate
    #[arg(long, value_name = "FILE", requires_all = ["tls_key", "trust"])]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Trust the peers' certificates that these authorities have issued
    #[arg(long, value_name = "FILE", requires = "tls_cert", group = "trust")]
    tls_ca: Option<PathBuf>,
    /// Refuse the certificates on these revocation lists
    #[arg(long, value_name = "FILE", requires = "tls_ca")]
    tls_crl: Option<PathBuf>,
    /// The peer's certificate must have one of these DNS names or addresses
    #[arg(long, value_name = "NAME,...", requires = "tls_cert")]
    tls_peer_name: Vec<String>,
    /// The peer's certificate must have one of these SHA-256 fingerprints
    #[arg(long, value_name = "HASH,...", requires = "tls_cert", group = "trust")]
    tls_peer_fingerprint: Vec<String>,
    /// Sign every TCP segment with the key in this file (TCP-MD5)
    #[arg(long, value_name = "FILE")]
    md5_key_file: Vec<PathBuf>,
}

impl SecurityOptions {
    pub fn is_plain(&self) -> bool {
        self.tls_cert.is_none() && self.md5_key_file.is_empty()
    }

    /// For a PCE: any of the names and fingerprints will do.
    pub fn for_pccs(&self) -> Result<Security, Error> {
        if self.md5_key_file.len() > 1 {
            return Err(Error::Usage("a PCE has one --md5-key-file for all its PCCs".into()));
        }
        Ok(self.security(&self.tls_peer_name, &self.tls_peer_fingerprint, &self.md5_key_file))
    }

    /// For the daemon's PCE at `index`, of `count`.
    pub fn for_pce(&self, index: usize, count: usize) -> Result<Security, Error> {
        Ok(self.security(
            share("--tls-peer-name", &self.tls_peer_name, index, count)?,
            share("--tls-peer-fingerprint", &self.tls_peer_fingerprint, index, count)?,
            share("--md5-key-file", &self.md5_key_file, index, count)?,
        ))
    }

    fn security(&self, names: &[String], fingerprints: &[String], md5: &[PathBuf]) -> Security {
        let security = md5.iter().fold(Security::default(), Security::md5_key_file);
        let (Some(certificate), Some(key)) = (&self.tls_cert, &self.tls_key) else {
            return security;
        };
        let mut tls = self.tls_ca.iter().fold(Tls::new(certificate, key), Tls::ca);
        tls = self.tls_crl.iter().fold(tls, Tls::crl);
        tls = names.iter().flat_map(|list| list.split(',')).fold(tls, Tls::peer_name);
        let fingerprints = fingerprints.iter().flat_map(|list| list.split(','));
        security.tls(fingerprints.fold(tls, Tls::peer_fingerprint))
    }
}

fn share<'a, T>(flag: &str, given: &'a [T], index: usize, count: usize) -> Result<&'a [T], Error> {
    match given.len() {
        0 | 1 => Ok(given),
        length if length == count => Ok(&given[index..=index]),
        _ => Err(Error::Usage(format!("give {flag} once, or once for each --pce"))),
    }
}
