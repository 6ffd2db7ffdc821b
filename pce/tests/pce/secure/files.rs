//! Credentials that cannot work are refused at the start, and no key is ever shown.

use std::fs;

use flowcut::pcep::Bridge;
use flowcut_pce::{Pce, Security, Server, Tls};

use super::authority::{Authority, over};
use crate::pair::engine;
use crate::script::feed;

fn server(security: &Security) -> std::io::Result<Server> {
    Server::bind_secure("127.0.0.1:0".parse().unwrap(), Pce::new(feed("")), security)
}

#[test]
fn an_error_names_the_file_and_quotes_no_key() {
    let ca = Authority::new("ca");
    let (good, _) = (ca.issue("a"), ca.issue("b"));
    let key = fs::read_to_string(ca.file("a.key")).unwrap();
    let secret = key.lines().nth(2).unwrap();
    ca.write("joined.key", &key.replace('\n', ""));
    let pair =
        |certificate, key| over(Tls::new(ca.file(certificate), ca.file(key)).ca(ca.file("ca.pem")));
    let md5 = |name, text: &str| Security::default().md5_key_file(ca.write(name, text));
    for (security, expected) in [
        (pair("a.pem", "absent.key"), "absent.key: No such file"),
        (pair("a.pem", "b.key"), "b.key: it is not the key of"),
        (pair("a.key", "a.key"), "a.key: it has no certificate"),
        (pair("a.pem", "a.pem"), "a.pem: it has no unencrypted private key"),
        (pair("a.pem", "joined.key"), "joined.key: its PEM is malformed"),
        (over(good.clone().ca(ca.file("a.key"))), "a.key: it has no certificate"),
        (over(good.clone().crl(two_lists(&ca))), "two revocation lists of one issuer"),
        (over(good.clone().crl(ca.file("ca.pem"))), "ca.pem: it has no revocation list"),
        (over(good.clone().peer_name("a b")), "neither a DNS name"),
        (over(good.clone().peer_fingerprint("ab:cd")), "not 64 hex digits"),
        (over(Tls::new(ca.file("a.pem"), ca.file("a.key"))), "needs a CA or a fingerprint"),
        (md5("empty", "\n"), "empty: a TCP-MD5 key is one line of 1 to 80"),
        (md5("long", &secret.repeat(2)), "long: a TCP-MD5 key is one line"),
    ] {
        let bridge = Bridge::builder(engine("")).secure_pce("127.0.0.1:1", security.clone());
        for error in [bridge.start().unwrap_err(), server(&security).unwrap_err()] {
            let shown = format!("{error} {error:?} {security:?}");
            assert!(shown.contains(expected) && !shown.contains(secret), "{shown}");
        }
    }
    let shown = format!("{:?}", server(&over(good)).unwrap());
    assert!(shown.contains("Acceptor { tls: true, md5: false }"), "{shown}");
}

/// An old list, with a new one appended.
fn two_lists(ca: &Authority) -> std::path::PathBuf {
    let lists = [7, 8].map(|serial| std::fs::read(ca.revoke(serial)).unwrap());
    std::fs::write(ca.file("both.pem"), lists.concat()).unwrap();
    ca.file("both.pem")
}
