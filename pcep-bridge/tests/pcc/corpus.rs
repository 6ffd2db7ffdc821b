//! Messages from the tests of FRR's pceplib and of OpenDaylight.

use flowcut_pcep_bridge::codec::{CodePoints, Invalid, Message, Object};

use crate::rig::*;
use crate::wire::*;

fn read(name: &str) -> Option<Vec<u8>> {
    Some(std::fs::read(flowcut_testkit::corpus(&format!("pcep/{name}.bin"))?).unwrap())
}

#[test]
fn every_message_decodes_and_is_written_back_the_same() {
    let Some(folder) = flowcut_testkit::corpus("pcep") else { return };
    let (code_points, mut files, mut refused) = (CodePoints::default(), 0, Vec::new());
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        if path.extension().is_none_or(|extension| extension != "bin") {
            continue;
        }
        files += 1;
        for bytes in messages(&std::fs::read(&path).unwrap()) {
            let message = Message::decode(bytes, &code_points).unwrap();
            assert_eq!(message.objects.len(), objects(bytes).len());
            for object in &message.objects {
                if let Object::Invalid(Invalid { object, error, .. }) = object {
                    let name = path.file_stem().unwrap().display();
                    refused.push(format!("{name} {} {}", object.class.0, error.code()));
                }
            }
            let mut again = Vec::new();
            message.encode(&code_points, &mut again).unwrap();
            assert_eq!(Message::decode(&again, &code_points).unwrap(), message, "{path:?}");
        }
    }
    assert!(files >= 30);
    // Objects that we do not implement, whose P flag forbids ignoring them (RFC 5440 §7.2).
    refused.sort();
    assert_eq!(
        refused,
        [17, 21, 24].map(|class| format!("odl-PCReq.5 {class} 3/1 (unknown object class)"))
    );
}

#[test]
fn the_requests_of_other_pces_are_served() {
    for (name, heard) in [
        ("frr-initiate", "create fa933929 10.0.1.1 10.0.7.4"),
        ("frr-initiate2", "create 6e118921 type-5"),
    ] {
        let (mut rig, Some(bytes)) = (Rig::up(), read(name)) else { return };
        rig.feed(A, &text(&bytes));
        assert_eq!(rig.heard(), [heard]);
    }
    let (mut rig, Some(bytes)) = (Rig::with_path(&[]), read("frr-update-cisco-pce")) else {
        return;
    };
    rig.feed(A, &text(&bytes).replace("8000f089", "00001089"));
    assert_eq!(rig.heard()[1], "update red 18005 18002 18001");
}

#[test]
fn requests_that_break_the_rfcs_are_refused() {
    // The first has no name (RFC 8281 §5.3); the others update an unknown LSP (RFC 8231 §6.2).
    let rsvp = "2110 000c 00000000 00000001";
    for (name, srp, code) in [
        ("odl-stateful-Pcinit", rsvp, (10, 8)),
        ("odl-stateful-PCUpd.2", rsvp, (19, 3)),
        ("frr-update-cisco-pce", &srp(0, 1), (19, 3)),
    ] {
        let Some(bytes) = read(name) else { return };
        Rig::up().refuses(A, &text(&bytes), &error(srp, code, ""));
    }
}

#[test]
fn an_early_sr_capability_counts() {
    let (mut rig, Some(bytes)) = (Rig::new(|_| {}), read("frr-open-odl")) else { return };
    rig.connect(A);
    rig.feed(A, &(text(&bytes) + KEEPALIVE));
    let capabilities = rig.pcc.peers()[0].capabilities;
    assert!(capabilities.stateful && capabilities.segment_routing && !capabilities.flowspec);
}
