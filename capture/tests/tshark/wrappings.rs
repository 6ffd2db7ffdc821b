//! Link types and file forms that the corpus lacks, made here and read by tshark too.

use std::fs;

use flowcut_testkit::{hex, skip};

use crate::{has_tshark, read_both};

const UDP: &str = "4500001d 00000000 40110000 cb007101 c6336401 007b0002 00090000 2a";
const UDP6: &str = "60000000 00081140 20010db8000000000000000000000001 \
                    20010db8000000000000000000000002 007b0002 00080000";

type Order = (fn(u32) -> [u8; 4], fn(u16) -> [u8; 2]);

/// `extra` follows the usual header of the one record.
fn pcap((word, half): Order, magic: u32, link: u32, extra: &[u8], frame: &[u8]) -> Vec<u8> {
    let length = frame.len() as u32;
    let rest = [0, 0, 65535, link, 1, 2, length, length].map(word);
    [&word(magic)[..], &half(2), &half(4), rest.as_flattened(), extra, frame].concat()
}

fn nflog((_, half): Order, family: u8, ether_type: &str, packet: &str) -> Vec<u8> {
    let attributes =
        [(1, hex(&format!("{ether_type}0100"))), (10, b"drop\0".into()), (9, hex(packet))];
    let mut frame = vec![family, 0, 0, 5];
    for (kind, value) in attributes {
        frame.extend([&half(4 + value.len() as u16)[..], &half(kind), &value].concat());
        frame.resize(frame.len().next_multiple_of(4), 0);
    }
    frame
}

#[test]
fn nflog_hdlc_and_modified_pcap_are_read_as_tshark_reads_them() {
    if !has_tshark() {
        return skip("tshark is not installed");
    }
    let folder = tempfile::tempdir().unwrap();
    let orders: [Order; 2] =
        [(u32::to_le_bytes, u16::to_le_bytes), (u32::to_be_bytes, u16::to_be_bytes)];
    for order in orders {
        let plain = |link, frame: Vec<u8>| pcap(order, 0xa1b2_c3d4, link, &[], &frame);
        let ethernet = hex(&format!("020000000002 020000000001 0800 {UDP}"));
        for (name, bytes) in [
            ("hdlc", plain(104, hex(&format!("0f00 86dd {UDP6}")))),
            ("nflog", plain(239, nflog(order, 2, "0000", UDP))),
            ("nflog6", plain(239, nflog(order, 10, "86dd", UDP6))),
            ("bridge", plain(239, nflog(order, 7, "0800", UDP))),
            ("modified", pcap(order, 0xa1b2_cd34, 1, &[0; 8], &ethernet)),
        ] {
            let path = folder.path().join(name);
            fs::write(&path, bytes).unwrap();
            let [(mut ours, mut theirs)] = read_both(&path, name).try_into().unwrap();
            [&mut ours, &mut theirs]
                .into_iter()
                .for_each(|it| it.retain(|key, _| key.starts_with("ip.")));
            assert!(theirs.values().any(|value| value == "123"), "{name}: {theirs:?}");
            assert_eq!(ours, theirs, "{name}");
        }
    }
}
