//! The wire codecs: what decodes must encode to bytes that decode to the same.
//!
//! The first byte of the input chooses an NLRI's family and SAFI, communities, or a PCEP message.

use flowcut::rules::Family;
use flowcut::rules::wire::{Communities, Nlri, Safi};
use flowcut_pcep_bridge::codec::{CodePoints, Framer, Message};

use super::{generated, pcc};

const COMMUNITIES: u8 = 4;
const IPV6_COMMUNITIES: u8 = 5;
const PCEP: u8 = 6;

pub fn check(input: &[u8]) {
    match input {
        [kind @ ..COMMUNITIES, bytes @ ..] => {
            let family = [Family::Ipv4, Family::Ipv6][usize::from(kind & 1)];
            nlri(family, [Safi::Plain, Safi::Vpn][usize::from(kind >> 1)], bytes);
        }
        [COMMUNITIES, bytes @ ..] => communities(bytes.into(), Vec::new()),
        [IPV6_COMMUNITIES, bytes @ ..] => communities(Vec::new(), bytes.into()),
        [_, bytes @ ..] => message(bytes),
        [] => {}
    }
}

fn nlri(family: Family, safi: Safi, bytes: &[u8]) {
    let Ok((nlri, used)) = Nlri::decode(family, safi, bytes) else { return };
    assert!(used <= bytes.len());
    let mut again = Vec::new();
    nlri.encode(&mut again).expect("it came from the wire");
    assert_eq!(Nlri::decode(family, safi, &again), Ok((nlri, again.len())));
}

fn communities(extended: Vec<u8>, ipv6: Vec<u8>) {
    let Ok(actions) = Communities::new(extended, ipv6).decode() else { return };
    let again = Communities::encode(&actions).expect("they came from the wire");
    assert_eq!(again.decode(), Ok(actions));
}

fn message(bytes: &[u8]) {
    let code_points = CodePoints::default();
    let encoded = |bytes: &[u8]| {
        let mut again = Vec::new();
        Message::decode(bytes, &code_points).ok()?.encode(&code_points, &mut again).ok()?;
        Some(again)
    };
    if let Some(once) = encoded(bytes) {
        assert_eq!(encoded(&once).as_ref(), Some(&once));
    }
}

pub fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for rule in generated(6).flatten() {
        let mut seed = vec![u8::from(rule.filter().family() == Some(Family::Ipv6))];
        seeds.extend(Nlri::from(rule.filter().clone()).encode(&mut seed).ok().map(|()| seed));
        if let Ok(communities) = Communities::encode(rule.actions()) {
            seeds.push([&[COMMUNITIES], &*communities.extended].concat());
        }
    }
    let mut framer = Framer::default();
    pcc::conversations().iter().flatten().for_each(|bytes| framer.push(bytes));
    while let Ok(Some(message)) = framer.next_frame() {
        seeds.push([&[PCEP], message].concat());
    }
    seeds.sort();
    seeds.dedup();
    seeds
}
