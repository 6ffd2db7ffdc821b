//! Right and wrong certificates (RFC 8253 §3.4).

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;

use flowcut::pcep::{Bridge, PeerState};
use flowcut_pce::{Security, Tls};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use super::authority::{Authority, over};
use super::start_tls::START_TLS;
use super::{PATIENCE, Running, rules};
use crate::pair::engine;
use crate::script::feed;

const HERE: &str = "127.0.0.1";

#[test]
fn a_large_feed_arrives_over_tls() {
    let ca = Authority::new("ca");
    let security = over(ca.issue(HERE).peer_name("other.example").peer_name("router.example"));
    let pce = Running::of("127.0.0.1:0", feed(&rules(10_000)), &security);
    assert_eq!(pce.serves(over(ca.issue("router.example"))), 10_000);
    assert_eq!(pce.next_event(), "down: closed by the peer: no reason given");
}

#[test]
fn a_certificate_of_another_authority_is_refused() {
    let (ca, other) = (Authority::new("ca"), Authority::new("other"));
    let stranger = |name| over(other.issue(name).ca(ca.file("ca.pem")));
    Running::new(&stranger(HERE)).fails(over(ca.issue("r")), "UnknownIssuer", "UnknownCA");
    Running::new(&over(ca.issue(HERE))).fails(stranger("r"), "UnknownCA", "UnknownIssuer");
}

#[test]
fn the_name_or_address_must_be_the_expected_one() {
    let ca = Authority::new("ca");
    let (pce, pcc, wrong) = (ca.issue("pce.example"), ca.issue("r1.example"), "not valid for name");
    let named = pcc.clone().peer_name("old.example").peer_name("pce.example");
    assert_eq!(Running::new(&over(pce.clone())).serves(over(named.clone())), 1);
    Running::new(&over(pce.clone())).fails(over(pcc.clone()), wrong, "alert");
    Running::new(&over(ca.issue("127.0.0.2"))).fails(over(pcc), wrong, "alert");
    Running::new(&over(ca.issue(HERE))).fails(over(named.clone()), wrong, "alert");
    Running::new(&over(pce.peer_name("r2.example"))).fails(over(named), "alert", wrong);
}

#[test]
fn an_expired_or_revoked_certificate_is_refused() {
    let ca = Authority::new("ca");
    let old = ca.issue_with("old", |it| it.not_after = rcgen::date_time_ymd(2001, 1, 1));
    Running::new(&over(ca.issue(HERE))).fails(over(old.ca(ca.file("ca.pem"))), "alert", "expired");

    let seventh =
        |name| ca.issue_with(name, |it| it.serial_number = Some(7.into())).ca(ca.file("ca.pem"));
    let strict = |name| over(ca.issue(name).crl(ca.revoke(7)));
    assert_eq!(Running::new(&strict(HERE)).serves(strict("r")), 1);
    Running::new(&strict(HERE)).fails(over(seventh("r")), "alert", "Revoked");
    Running::new(&over(seventh(HERE))).fails(strict("r"), "Revoked", "alert");
}

#[test]
fn a_fingerprint_needs_no_authority_and_admits_one_certificate() {
    let ca = Authority::new("ca");
    let [pce, pcc, _] = ["pce", "pcc", "third"].map(|name| ca.issue_with(name, |_| {}));
    let pin = |tls: &Tls, name: &str| {
        let der = CertificateDer::from_pem_file(ca.file(&format!("{name}.pem"))).unwrap();
        let hash = ring::digest::digest(&ring::digest::SHA256, &der);
        let octets: Vec<_> = hash.as_ref().iter().map(|octet| format!("{octet:02X}")).collect();
        over(tls.clone().peer_fingerprint(octets.join(":")))
    };
    assert_eq!(Running::new(&pin(&pce, "pcc")).serves(pin(&pcc, "pce")), 1);
    Running::new(&pin(&pce, "pcc")).fails(pin(&pcc, "third"), "fingerprint", "alert");
    Running::new(&pin(&pce, "third")).fails(pin(&pcc, "pce"), "alert", "fingerprint");
    // A good chain does not make up for it.
    let trusting = pce.ca(ca.file("ca.pem"));
    Running::new(&pin(&trusting, "third")).fails(pin(&pcc, "pce"), "alert", "fingerprint");
}

#[test]
fn a_client_without_a_certificate_hears_no_pcep() {
    let ca = Authority::new("ca");
    let (pce, mut roots) = (Running::new(&over(ca.issue(HERE))), RootCertStore::empty());
    roots.add(CertificateDer::from_pem_file(ca.file("ca.pem")).unwrap()).unwrap();
    for version in [&TLS12, &TLS13] {
        #[allow(deprecated, reason = "it takes ring, as the product does")]
        let config = ClientConfig::builder_with_protocol_versions(&[version]);
        let config = Arc::new(config.with_root_certificates(roots.clone()).with_no_client_auth());
        let mut stream = TcpStream::connect(pce.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.write_all(&START_TLS).unwrap();
        stream.read_exact(&mut [0; 4]).unwrap();
        let client = ClientConnection::new(config, HERE.try_into().unwrap()).unwrap();
        let error = StreamOwned::new(client, stream).read(&mut [0]).unwrap_err();
        assert!(error.to_string().contains("CertificateRequired"), "{error}");
        assert_eq!(pce.next_event(), "down: TLS failed: peer sent no certificates");
    }
}

#[test]
fn neither_end_falls_back_to_plain_text() {
    let (ca, plain) = (Authority::new("ca"), Security::default());
    let (asks, lacks) = ("the peer asks for TLS", "the peer does not use TLS; sent 1/1");
    Running::new(&plain).fails(over(ca.issue("r")), lacks, asks);
    Running::new(&over(ca.issue(HERE))).fails(plain, asks, lacks);
}

#[test]
fn a_stalled_handshake_holds_up_no_other_session() {
    let ca = Authority::new("ca");
    let (pce, security) = (Running::new(&over(ca.issue(HERE))), over(ca.issue("r")));
    let half_a_record = [&START_TLS[..], &[0x16, 3, 3, 0, 99]].concat();
    let mut stalled_pcc = TcpStream::connect(pce.address).unwrap();
    stalled_pcc.write_all(&half_a_record).unwrap();

    let (listener, engine) = (TcpListener::bind("127.0.0.1:0").unwrap(), engine(""));
    let bridge = Bridge::builder(engine.clone())
        .secure_pce(listener.local_addr().unwrap(), security.clone())
        .secure_pce(pce.address, security)
        .start()
        .unwrap();
    let mut stalled_pce = listener.accept().unwrap().0;
    stalled_pce.write_all(&half_a_record).unwrap();
    // Its StartTLS, and the first octet of its ClientHello.
    stalled_pce.read_exact(&mut [0; 5]).unwrap();
    pce.remote.set_feed(feed(&rules(2)));
    while !pce.next_event().contains("rules 2 of 2") {}
    let states: Vec<_> = bridge.peers().iter().map(|peer| peer.state).collect();
    assert_eq!((states, engine.rules().len()), (vec![PeerState::Connecting, PeerState::Up], 2));
}
