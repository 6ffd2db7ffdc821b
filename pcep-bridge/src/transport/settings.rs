//! How a session is protected. These types hold the names of files, and never a key.

use std::path::PathBuf;

/// The protection of a session: TLS, TCP-MD5, both, or by default none.
///
/// The files are read once, at the start. A peer that lacks what is set here gets no session.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Security {
    pub(super) tls: Option<Tls>,
    pub(super) md5_key_file: Option<PathBuf>,
}

impl Security {
    /// Speaks PCEPS (RFC 8253), and never plain PCEP.
    pub fn tls(self, tls: Tls) -> Self {
        Self { tls: Some(tls), ..self }
    }

    /// Signs each TCP segment (RFC 2385) with the key in this file: 1 to 80 octets, and perhaps a
    /// line end. It needs Linux.
    pub fn md5_key_file(self, file: impl Into<PathBuf>) -> Self {
        Self { md5_key_file: Some(file.into()), ..self }
    }
}

/// Our certificate, and what the peer's must meet. It needs a [`ca`](Self::ca) or a
/// [`peer_fingerprint`](Self::peer_fingerprint); given both, the peer must meet both.
#[derive(Clone, Debug)]
#[must_use]
pub struct Tls {
    pub(super) certificate: PathBuf,
    pub(super) key: PathBuf,
    pub(super) ca: Option<PathBuf>,
    pub(super) crl: Option<PathBuf>,
    pub(super) names: Vec<String>,
    pub(super) fingerprints: Vec<String>,
}

impl Tls {
    /// Both are PEM files. Any intermediate certificates follow ours, and the key is not encrypted.
    pub fn new(certificate: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        let (certificate, key) = (certificate.into(), key.into());
        Self { certificate, key, ca: None, crl: None, names: vec![], fingerprints: vec![] }
    }

    /// The peer's certificate must come from an authority in this PEM file.
    pub fn ca(self, file: impl Into<PathBuf>) -> Self {
        Self { ca: Some(file.into()), ..self }
    }

    /// The revocation lists in this PEM file must cover the peer's chain, and name none of it.
    pub fn crl(self, file: impl Into<PathBuf>) -> Self {
        Self { crl: Some(file.into()), ..self }
    }

    /// The peer's subjectAltName must have this DNS name or IP address, or another that is given.
    /// Without any, a PCC that has a CA expects the host that it connects to, and a PCE any name.
    pub fn peer_name(mut self, name: impl Into<String>) -> Self {
        self.names.push(name.into());
        self
    }

    /// The peer's certificate must have this SHA-256 fingerprint, or another that is given. It is
    /// 64 hex digits, with or without colons.
    pub fn peer_fingerprint(mut self, fingerprint: impl Into<String>) -> Self {
        self.fingerprints.push(fingerprint.into());
        self
    }
}
