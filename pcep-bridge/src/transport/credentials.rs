//! Reads the files of a [`Security`], and makes sockets that use them.

use std::fmt::{self, Display};
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use mio::net::{TcpListener, TcpStream};
use rustix::io::Errno;
use rustls::client::Resumption;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{PrivateKeyDer, ServerName};
use rustls::server::NoServerSessionStorage;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, ClientConnection, ServerConfig, ServerConnection};
use socket2::{Domain, Socket, Type};

use super::md5::Md5Key;
use super::verifier::{Verifier, server_name};
use super::{Channel, Security, Tls};

const MAX_FILE: u64 = 16 << 20;
const BACKLOG: i32 = 1024;

/// Named each time, since the process's default is the embedder's to choose.
#[allow(deprecated, reason = "ring has no post-quantum key exchange, which PCEPS does not ask for")]
pub(super) fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

pub(super) fn unfit(file: &Path, cause: impl Display) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, format!("{}: {cause}", file.display()))
}

pub(super) fn read(file: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    (File::open(file).and_then(|open| open.take(MAX_FILE + 1).read_to_end(&mut bytes)))
        .map_err(|cause| io::Error::new(cause.kind(), format!("{}: {cause}", file.display())))?;
    if bytes.len() as u64 > MAX_FILE {
        return Err(unfit(file, format_args!("it is larger than {} MiB", MAX_FILE >> 20)));
    }
    Ok(bytes)
}

/// At least one. The parser's own error is left out, since it may quote a key.
pub(super) fn read_pem<T: PemObject>(file: &Path, what: &str) -> io::Result<Vec<T>> {
    match T::pem_slice_iter(&read(file)?).collect::<Result<Vec<T>, _>>() {
        Ok(found) if found.is_empty() => Err(unfit(file, format_args!("it has no {what} in PEM"))),
        Ok(found) => Ok(found),
        Err(_) => Err(unfit(file, "its PEM is malformed")),
    }
}

fn identity(tls: &Tls) -> io::Result<Arc<SingleCertAndKey>> {
    let chain = read_pem(&tls.certificate, "certificate")?;
    let key = read_pem::<PrivateKeyDer>(&tls.key, "unencrypted private key")?.remove(0);
    match CertifiedKey::from_der(chain, key, &provider()) {
        Ok(pair) => Ok(Arc::new(pair.into())),
        Err(rustls::Error::InconsistentKeys(_)) => {
            Err(unfit(&tls.key, format_args!("it is not the key of {}", tls.certificate.display())))
        }
        Err(error @ rustls::Error::InvalidCertificate(_)) => {
            Err(unfit(&tls.certificate, format_args!("it is no X.509 v3 certificate ({error})")))
        }
        Err(_) => Err(unfit(&tls.key, "it is no RSA, P-256, P-384 or Ed25519 key")),
    }
}

fn socket(address: SocketAddr) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_nonblocking(true)?;
    Ok(socket)
}

/// The PCC's end, for one PCE. It is the TLS client (RFC 8253 §3.2).
#[derive(Clone)]
pub struct Connector {
    tls: Option<(Arc<ClientConfig>, ServerName<'static>)>,
    md5: Option<Md5Key>,
}

impl Connector {
    /// `host` is the PCE's name or address.
    pub fn new(security: &Security, host: &str) -> io::Result<Self> {
        let client = |tls: &Tls| {
            let name = server_name(tls.names.first().map_or(host, String::as_str))?;
            let mut config = ClientConfig::builder_with_provider(provider().into())
                .with_safe_default_protocol_versions()
                .map_err(io::Error::other)?
                .dangerous()
                .with_custom_certificate_verifier(Arc::new(Verifier::of_servers(tls)?))
                .with_client_cert_resolver(identity(tls)?);
            // A resumed session would skip the checks of the certificate.
            config.resumption = Resumption::disabled();
            io::Result::Ok((Arc::new(config), name))
        };
        Ok(Self {
            tls: security.tls.as_ref().map(client).transpose()?,
            md5: security.md5_key_file.as_deref().map(Md5Key::read).transpose()?,
        })
    }

    /// Begins to connect.
    pub fn connect(&self, to: SocketAddr, from: Option<SocketAddr>) -> io::Result<TcpStream> {
        let socket = socket(to)?;
        socket.set_tcp_nodelay(true)?;
        self.md5.iter().try_for_each(|key| key.sign_to(&socket, to.ip()))?;
        if let Some(from) = from {
            socket.set_reuse_address(true)?;
            socket.bind(&from.into())?;
        }
        if let Err(error) = socket.connect(&to.into())
            && Errno::from_io_error(&error) != Some(Errno::INPROGRESS)
            && error.kind() != ErrorKind::WouldBlock
        {
            return Err(error);
        }
        Ok(TcpStream::from_std(socket.into()))
    }

    /// Adds what may lie behind a failure to connect.
    pub fn explain(&self, error: io::Error) -> io::Error {
        if self.md5.is_none() || error.kind() != ErrorKind::TimedOut {
            return error;
        }
        io::Error::new(error.kind(), "timed out: the PCE is away, or lacks this TCP-MD5 key")
    }

    /// Takes a stream that has connected.
    pub fn open(&self, stream: TcpStream, now: Instant) -> io::Result<Channel> {
        let tls = self.tls.clone().map(|(config, name)| ClientConnection::new(config, name));
        Channel::new(stream, tls.transpose().map_err(io::Error::other)?.map(Into::into), now)
    }
}

/// The PCE's end, for all its PCCs.
pub struct Acceptor {
    tls: Option<Arc<ServerConfig>>,
    md5: Option<Md5Key>,
}

impl Acceptor {
    /// Reads the files.
    pub fn new(security: &Security) -> io::Result<Self> {
        let server = |tls: &Tls| {
            let mut config = ServerConfig::builder_with_provider(provider().into())
                .with_safe_default_protocol_versions()
                .map_err(io::Error::other)?
                .with_client_cert_verifier(Arc::new(Verifier::of_clients(tls)?))
                .with_cert_resolver(identity(tls)?);
            config.session_storage = Arc::new(NoServerSessionStorage {});
            config.send_tls13_tickets = 0;
            io::Result::Ok(Arc::new(config))
        };
        Ok(Self {
            tls: security.tls.as_ref().map(server).transpose()?,
            md5: security.md5_key_file.as_deref().map(Md5Key::read).transpose()?,
        })
    }

    /// The TCP-MD5 key is in place before the first connection can come.
    pub fn listen(&self, address: SocketAddr) -> io::Result<TcpListener> {
        let socket = socket(address)?;
        socket.set_reuse_address(true)?;
        self.md5.iter().try_for_each(|key| key.require_of_all(&socket, address.ip()))?;
        socket.bind(&address.into())?;
        socket.listen(BACKLOG)?;
        Ok(TcpListener::from_std(socket.into()))
    }

    /// Takes a stream that was accepted.
    pub fn open(&self, stream: TcpStream, now: Instant) -> io::Result<Channel> {
        stream.set_nodelay(true)?;
        let tls = self.tls.clone().map(ServerConnection::new);
        Channel::new(stream, tls.transpose().map_err(io::Error::other)?.map(Into::into), now)
    }
}

impl fmt::Debug for Acceptor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (tls, md5) = (self.tls.is_some(), self.md5.is_some());
        f.debug_struct("Acceptor").field("tls", &tls).field("md5", &md5).finish()
    }
}
