//! draft-chen-pce-pce-initiated-ip-tunnel-04. docs/internals/conformance.md lists the tests.

use flowcut_pcep_bridge::pcc::PeerState;

use crate::rig::{A, B, Rig};
use crate::wire::*;

const ALL_TYPES: &str = "ffea 0004 00002b04";
const CAN: &[&str] = &[STATEFUL, SR, V1, ALL_TYPES];
/// GRE from 192.0.2.1 to 192.0.2.9, without a Tunnel ID and with the first.
const NEW: &str = "ffeb 000c c0000201 c0000209 0002 0000";
const FIRST: &str = "ffeb 000c c0000201 c0000209 0002 0001";
const NAME: &str = "ffed 0002 7431 0000";
const KEY: &str = "ffee 0008 0002 0000 00000007";
const NO_KEY: &str = "ffee 0004 0002 0000";
const INITIATE: &str = "20fc";
const UPDATE: &str = "20fd";
const REPORT: &str = "20fe";

fn bare_srp(flags: u32, id: u32) -> String {
    format!("2110 000c {flags:08x} {id:08x}")
}

/// `body` is that of the TUNNEL object.
fn message(kind: &str, (flags, id): (u32, u32), body: &[&str], flowspecs: &str) -> String {
    sized(kind, &[&bare_srp(flags, id), &sized("fa10", body), flowspecs])
}

fn creation(tlvs: &[&str]) -> String {
    message(INITIATE, (0, 7), &["00000000", &tlvs.join(" ")], "")
}

fn refusal(code: (u8, u8)) -> String {
    error(&bare_srp(0, 7), code, "")
}

fn state(srp_id: u32, tlvs: &str, flowspecs: &str) -> String {
    message(REPORT, (0, srp_id), &["00000101", FIRST, NAME, tlvs], flowspecs)
}

/// PCE A has made the GRE tunnel "t1", with one flow.
fn with_tunnel() -> Rig {
    let mut rig = Rig::with_capabilities(CAN);
    let request = message(INITIATE, (0, 1), &["00000000", NEW, NAME, KEY], &put_host(1));
    rig.exchange(A, &request, &state(1, KEY, &put_host(1)));
    rig
}

fn headers(rig: &Rig) -> String {
    rig.pcc.paths().pop().unwrap().path.tunnel.unwrap().encapsulation.to_string()
}

#[test]
fn a_tunnel_is_created_and_reported() {
    let mut rig = Rig::with_capabilities(CAN);
    // Every reserved bit of the TUNNEL object and of the SRP is set.
    rig.exchange(
        A,
        "20fc0030 2110000c fffffffe 00000009
         fa100020 000000f8 ffeb000c c0000201 c0000209 00020000 ffed0002 74310000",
        "20fe0030 2110000c 00000000 00000009
         fa100020 00000101 ffeb000c c0000201 c0000209 00020001 ffed0002 74310000",
    );
    assert_eq!(headers(&rig), "tunnel gre { }");
    assert!(matches!(&rig.heard()[..], [only] if only.starts_with("create t1")));
}

#[test]
fn each_kind_takes_its_parameters_and_numbers_of_its_own() {
    let mut rig = Rig::with_capabilities(CAN);
    let ends = "20010db8 00000000 00000000 00000001 20010db8 00000000 00000000 00000009";
    let kinds = [
        (8, "c0001389 020000000009 0000", "vxlan { vni 5001; inner-mac 02:00:00:00:00:09;"),
        (9, "8000138a ffffffffffff 0000", "nvgre { vni 5002;"),
        (8, "3fffffff ffffffffffff ffff", "vxlan {"),
        (11, "00000100", "mpls-in-gre { key 256;"),
        (13, "c001 19ec", "mpls-in-udp { source-port 49153; destination-port 6636;"),
    ];
    for (id, (kind, value, meaning)) in (1..).zip(kinds) {
        let identifier = |id: u32| format!("ffec 0024 {ends} {kind:04x} {id:04x}");
        let rest = tlv(65517, &format!("3{id}")) + &tlv(65518, &format!("{kind:04x}0000 {value}"));
        let answer = message(REPORT, (0, 7), &[&format!("{id:06x}01"), &identifier(id), &rest], "");
        rig.exchange(A, &creation(&[&identifier(0), &rest]), &answer);
        assert_eq!(headers(&rig), format!("tunnel {meaning} }}"));
    }
}

#[test]
fn only_negotiated_types_are_used() {
    let request = creation(&[NEW, NAME]);
    Rig::up().refuses(A, &request, &refusal((252, 5)));
    // VXLAN, and every unassigned bit.
    let mut rig = Rig::with_capabilities(&[STATEFUL, "ffea 0004 ffffd5fb"]);
    rig.refuses(A, &request, &refusal((252, 6)));
    let unassigned = "ffeb 000c c0000201 c0000209 0003 0000";
    rig.refuses(A, &creation(&[unassigned, NAME]), &refusal((252, 6)));
}

#[test]
fn missing_objects_are_refused() {
    let mut rig = with_tunnel();
    for kind in [INITIATE, UPDATE] {
        let tunnel = sized("fa10", &["00000100", FIRST, NAME, KEY]);
        rig.refuses(A, &sized(kind, &[&tunnel]), &error("", (6, 10), ""));
        rig.refuses(A, &sized(kind, &[&bare_srp(0, 7)]), &refusal((252, 1)));
    }
}

#[test]
fn a_missing_tlv_ends_the_session() {
    for (request, value) in [
        (creation(&[NAME]), 2),
        (message(UPDATE, (0, 7), &["00000100", KEY], ""), 2),
        (creation(&[NEW]), 3),
        (message(UPDATE, (0, 7), &["00000100", FIRST], ""), 4),
    ] {
        let mut rig = with_tunnel();
        rig.exchange(A, &request, &(refusal((252, value)) + &close(1)));
        assert_eq!(rig.state(A), PeerState::Idle);
    }
}

#[test]
fn bad_creations_change_nothing() {
    let (mut rig, other) = (with_tunnel(), "ffed 0002 7432 0000");
    for (request, value) in [
        (creation(&[NEW, NAME]), 8),
        (creation(&[FIRST, other]), 9),
        (message(INITIATE, (0, 7), &["00000500", NEW, other], ""), 9),
        (creation(&[NEW, "ffed 0000"]), 9),
        (creation(&[NEW, other, "ffee 0000"]), 9),
        (creation(&[NEW, other, "ffee 0006 0002 0000 0007 0000"]), 9),
        (creation(&[NEW, other, "ffee 0004 0008 0000"]), 6),
        (creation(&[NEW, other, "ffef 0004 0001 0000"]), 9),
        (creation(&["ffeb 0008 c0000201 c0000209", other]), 9),
    ] {
        rig.refuses(A, &request, &refusal((252, value)));
    }
}

#[test]
fn an_update_replaces_what_it_names() {
    let mut rig = with_tunnel();
    let update = |tlvs| message(UPDATE, (0, 7), &["00000100", FIRST, tlvs], "");
    // An unknown sub-TLV between the metrics, and a new name, are ignored.
    let metrics = "ffef 0010 0001 0004 0000000a 0002 0004 00000014";
    let given =
        "ffed 0001 78000000 ffef 0018 0001 0004 0000000a 0063 0001 ff000000 0002 0004 00000014";
    rig.exchange(A, &update(given), &state(7, &format!("{KEY} {metrics}"), ""));
    assert_eq!(headers(&rig), "tunnel gre { key 7; metric 10; te-metric 20; }");
    rig.exchange(A, &update(NO_KEY), &state(7, &format!("{NO_KEY} {metrics}"), ""));
    assert_eq!(headers(&rig), "tunnel gre { metric 10; te-metric 20; }");
    let tunnel = rig.pcc.paths().remove(0).path.tunnel.unwrap();
    assert_eq!((tunnel.metric, tunnel.te_metric), (Some(10), Some(20)));
    assert_eq!(rig.names(), ["pce1/1"]);
}

#[test]
fn parameters_and_rules_change_together_or_not_at_all() {
    let mut rig = with_tunnel();
    let update = |flowspec: &str| message(UPDATE, (0, 7), &["00000100", FIRST, NO_KEY], flowspec);
    rig.refuses(A, &update(&removal(9)), &error(&bare_srp(0, 7), (30, 4), &removal(9)));
    rig.exchange(A, &update(&removal(1)), &state(7, NO_KEY, &removal(1)));
    assert_eq!((headers(&rig), rig.names().len()), ("tunnel gre { }".into(), 0));
}

#[test]
fn a_flowspec_needs_its_own_capability() {
    let request = message(INITIATE, (0, 7), &["00000000", NEW, NAME], &put_host(1));
    Rig::with_capabilities(&[ALL_TYPES]).refuses(A, &request, &refusal((4, 1)));
}

#[test]
fn the_host_can_refuse() {
    let key = "ffee 0008 0002 0000 0000029a";
    Rig::with_capabilities(CAN).refuses(A, &creation(&[NEW, NAME, key]), &refusal((252, 9)));
}

#[test]
fn a_tunnel_is_named_by_both_its_numbers() {
    let mut rig = with_tunnel();
    for body in [["00000200", FIRST, KEY], ["00000000", FIRST, KEY], ["00000100", NEW, KEY]] {
        rig.refuses(A, &message(UPDATE, (0, 7), &body, ""), &refusal((252, 7)));
        let deletion = message(INITIATE, (1, 7), &body, "");
        rig.refuses(A, &deletion, &error(&bare_srp(1, 7), (252, 7), ""));
    }
    rig.refuses(A, &update(7, 1, &[]), &error(&srp(0, 7), (19, 3), ""));
}

#[test]
fn a_deletion_removes_the_rules() {
    let mut rig = with_tunnel();
    let down = message(REPORT, (1, 7), &["00000100", FIRST, NAME, KEY], "");
    rig.exchange(A, &message(INITIATE, (1, 7), &["00000100", FIRST], ""), &down);
    assert!(rig.rules().is_empty() && rig.pcc.paths().is_empty());
    assert!(rig.heard().pop().unwrap().starts_with("remove t1"));
}

#[test]
fn tunnels_are_synchronised_and_only_orphans_change_hands() {
    let mut rig = with_tunnel();
    rig.establish(B, CAN);
    rig.expect(B, &(state(0, KEY, &put_host(1)) + END_OF_SYNC));
    let update = message(UPDATE, (0, 7), &["00000100", FIRST, KEY], "");
    rig.refuses(B, &update, &refusal((19, 1)));
    rig.lose(A);
    rig.wait(31.0);
    rig.sent(B);
    rig.exchange(B, &update, &state(7, KEY, ""));
    rig.wait(60.0);
    assert_eq!(rig.delegations(), ["b:4189"]);
}

#[test]
fn the_state_timeout_removes_a_tunnel_unless_its_pce_returns() {
    for (capabilities, left) in [(&[ALL_TYPES][..], 1), (EVERYTHING, 0)] {
        let mut rig = with_tunnel();
        rig.lose(A);
        rig.establish(A, capabilities);
        rig.wait(59.0);
        assert_eq!(rig.rules().len(), 1);
        rig.wait(2.0);
        assert_eq!((rig.rules().len(), rig.pcc.paths().len()), (left, left));
    }
}

#[test]
fn the_code_points_can_be_changed() {
    let mut rig = Rig::new(|config| {
        config.code_points.set("tunnel-initiate", 200).unwrap();
        config.code_points.set("tunnel-error", 201).unwrap();
    });
    rig.establish(A, CAN);
    rig.sent(A);
    rig.refuses(A, &sized("20c8", &[&bare_srp(0, 7)]), &refusal((201, 1)));
}

/// §4.1, §5.3.1.
#[test]
fn what_is_missing_can_be_an_error_of_type_6() {
    let mut rig = Rig::new(|config| {
        for (name, number) in
            [("tunnel-error", 6), ("tunnel-missing", 40), ("tunnel-name-missing", 41)]
        {
            config.code_points.set(name, number).unwrap();
        }
    });
    rig.establish(A, CAN);
    rig.sent(A);
    rig.refuses(A, &sized(INITIATE, &[&bare_srp(0, 7)]), &refusal((6, 40)));
    rig.refuses(A, &message(UPDATE, (0, 7), &["00000100", FIRST, KEY], ""), &refusal((252, 7)));
    rig.feed(A, &error("", (6, 41), ""));
    assert!(rig.pcc.peers()[0].last_error.as_ref().unwrap().contains("Name TLV missing"));
    rig.exchange(A, &creation(&[NEW]), &(refusal((6, 41)) + &close(1)));
}

#[test]
fn only_its_pce_can_hand_a_tunnel_back() {
    let (mut rig, held) = (with_tunnel(), ["00000100", FIRST, KEY]);
    let hand_back = message(UPDATE, (0, 7), &["00000100", FIRST, "ffff 0000", KEY], "");
    rig.establish(B, CAN);
    rig.sent(B);
    rig.refuses(B, &hand_back, &refusal((19, 1)));
    rig.exchange(A, &hand_back, &state(7, KEY, ""));
    rig.expect(B, &state(0, KEY, ""));
    rig.refuses(B, &hand_back, &refusal((19, 1)));
    rig.exchange(B, &message(UPDATE, (0, 8), &held, ""), &state(8, KEY, ""));
    assert_eq!((rig.delegations(), rig.names().len()), (vec!["b:4189".into()], 1));
}

#[test]
fn a_bad_second_tunnel_object_is_a_request_of_its_own() {
    let (mut rig, first) =
        (Rig::with_capabilities(CAN), sized("fa10", &["00000000", NEW, NAME, KEY]));
    // The second has an object type that does not exist.
    let request = sized(INITIATE, &[&bare_srp(0, 1), &first, "faf2 0008 00000000"]);
    rig.exchange(A, &request, &(state(1, KEY, "") + &error("", (3, 2), "")));
}

#[test]
fn each_pce_has_a_limit_of_tunnels() {
    let mut rig = Rig::new(|config| config.limits.tunnels = 1);
    rig.establish(A, CAN);
    rig.feed(A, &message(INITIATE, (0, 1), &["00000000", NEW, NAME, KEY], &put_host(1)));
    rig.sent(A);
    let second = creation(&[NEW, "ffed 0002 7432 0000"]);
    rig.refuses(A, &second, &refusal((19, 6)));
    rig.feed(A, &initiate(8, "red", &[]));
    rig.establish(B, CAN);
    rig.feed(B, &second);
    assert_eq!(rig.delegations(), ["a:4189", "a:4189", "b:4189"]);
}

#[test]
fn a_pce_cannot_touch_anothers_tunnel_or_its_rules_by_claiming_its_speaker() {
    let mut rig = with_tunnel();
    rig.establish(B, &[&CAN.join(" "), SPEAKER]);
    rig.sent(B);
    let (held, forged) = (["00000100", FIRST, KEY], put(1, &[TCP]));
    rig.refuses(B, &message(UPDATE, (0, 7), &held, &removal(1)), &refusal((19, 1)));
    rig.refuses(B, &message(INITIATE, (1, 7), &held, ""), &error(&bare_srp(1, 7), (19, 1), ""));
    rig.refuses(B, &creation(&[NEW, NAME]), &refusal((252, 8)));
    let own = message(INITIATE, (0, 7), &["00000000", NEW, "ffed 0002 7432 0000"], &forged);
    rig.refuses(B, &own, &error(&bare_srp(0, 7), (19, 1), &forged));
}
