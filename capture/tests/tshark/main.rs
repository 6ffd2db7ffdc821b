//! Tests the capture readers and the frame parser against tshark, on every packet of the corpus.

mod differences;
mod pdml;
mod translate;
mod wrappings;

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufReader, Read};
use std::path::Path;
use std::process::Command;
use std::{fs, thread};

use flate2::read::MultiGzDecoder;
use flowcut_capture::{Batch, Bytes, Packets, Reader};
use flowcut_classifier::{CookieLength, Dissector};
use flowcut_rules::headers::{Headers, LabelStack};
use flowcut_testkit::{Fields, corpus, fields, skip};

use self::differences::DELIBERATE;

/// No L2TPv3 data message tells its own layout, so both parsers are told.
fn settings(file: &str) -> (Dissector, Vec<&'static str>) {
    let (cookie, has_sublayer, options) = match file {
        "suricata-l2tp-v3-01.pcap" | "suricata-l2tp-v3-13.pcap" => {
            (CookieLength::Absent, false, ["-ol2tp.cookie_size:None", "-ol2tp.l2_specific:None"])
        }
        "suricata-l2tp-v3-08.pcap" => (
            CookieLength::Long,
            true,
            ["-ol2tp.cookie_size:8 Byte Cookie", "-ol2tp.l2_specific:Default L2-Specific"],
        ),
        _ => return (Dissector::default(), Vec::new()),
    };
    // Pseudowire type 0 is one that no control message named, and 4 is tagged Ethernet.
    let dissector = Dissector::default().l2tp_cookie(cookie).l2tp_sublayer(has_sublayer);
    (dissector, [&options[..], &["-dl2tp.pw_type==0,eth", "-dl2tp.pw_type==4,eth"]].concat())
}

/// Every packet of a capture, which may be gzipped.
fn read_capture(path: &Path) -> io::Result<Batch> {
    let mut contents = fs::read(path)?;
    if path.extension().is_some_and(|extension| extension == "gz") {
        let packed = std::mem::take(&mut contents);
        MultiGzDecoder::new(&packed[..]).read_to_end(&mut contents)?;
    }
    let magic = contents[..4].to_vec();
    let mut bytes: Bytes = BufReader::new(Box::new(io::Cursor::new(contents)));
    let (mut reader, mut batch) = (Reader::new(&magic, &mut bytes)?, Batch::default());
    while reader.read_record(&mut bytes, &mut batch)? {}
    Ok(batch)
}

fn labels_and_payload(headers: &Headers) -> Fields {
    let spelled = |stack: LabelStack| -> String {
        let is_bottom =
            |place| u8::from(stack.bottom().is_some() && place == stack.entries().len());
        let entries = (1..).zip(stack.entries());
        entries
            .map(|(place, it)| format!("{}/{}/{} ", it.label, it.exp, is_bottom(place)))
            .collect()
    };
    let all = [
        ("labels", spelled(headers.ethernet.labels)),
        ("inner.labels", spelled(headers.tunnel.map(|it| it.ethernet.labels).unwrap_or_default())),
        ("ip.payload", headers.payload.iter().map(|octet| format!("{octet:02x}")).collect()),
    ];
    all.into_iter()
        .filter(|it| !it.1.is_empty())
        .map(|(name, value)| (name.into(), value))
        .collect()
}

/// Our fields and tshark's for each packet. A fault counts as a field that tshark lacks.
fn read_both(path: &Path, file: &str) -> Vec<(Fields, Fields)> {
    let (dissector, options) = settings(file);
    let theirs = pdml::dissect(path, &options).unwrap();
    let batch = read_capture(path).unwrap();
    assert_eq!(batch.len(), theirs.len(), "the packets of {file}");
    batch.with_packets(batch.len(), |packets| {
        let Packets::Frames(frames) = packets else { panic!("{file} holds no frames") };
        let ours = frames.iter().map(|&frame| {
            let key = dissector.parse(frame);
            let mut fields = fields(&key.headers());
            fields.extend(labels_and_payload(&key.headers()));
            fields.extend(key.fault().map(|fault| ("fault".into(), fault.to_string())));
            fields
        });
        ours.zip(theirs.iter().map(|layers| translate::translate(layers))).collect()
    })
}

fn has_tshark() -> bool {
    Command::new("tshark").arg("--version").output().is_ok()
}

#[test]
fn every_field_of_every_capture_is_tsharks() {
    let Some(folder) = corpus("captures") else { return };
    if !has_tshark() {
        return skip("tshark is not installed");
    }
    let names = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().file_name());
    let files: Vec<String> =
        names.map(|name| name.into_string().unwrap()).filter(|name| name != "SOURCES.md").collect();
    // Most of the time goes to starting tshark.
    let captures: BTreeMap<_, _> = thread::scope(|scope| {
        let read = |file| (file, read_both(&folder.join(file), file));
        let threads: Vec<_> = (files.chunks(files.len().div_ceil(4)))
            .map(|files| {
                scope.spawn(move || Vec::from_iter(files.iter().map(|f| read(f.as_str()))))
            })
            .collect();
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });

    for name in ["labels", "inner.labels", "ip.payload"] {
        assert!(captures.values().flatten().any(|(_, theirs)| theirs.contains_key(name)), "{name}");
    }
    let mut unused: BTreeSet<_> = DELIBERATE.iter().flat_map(|entry| entry.cases()).collect();
    let mut unexplained = BTreeMap::new();
    for (&file, packets) in &captures {
        for (number, (ours, theirs)) in (1..).zip(packets) {
            for name in ours.keys().chain(theirs.keys()) {
                let (ours, theirs) = (ours.get(name), theirs.get(name));
                if ours == theirs {
                    continue;
                }
                let mut cases = DELIBERATE.iter().flat_map(|entry| entry.cases());
                if let Some(case) = cases.find(|case| ours.is_none() && case.covers(file, name)) {
                    unused.remove(&case);
                } else {
                    let line =
                        format!("{file}, packet {number}, {name}: {ours:?}, not {theirs:?}\n");
                    unexplained.entry((file, name)).or_insert(line);
                }
            }
        }
    }
    assert!(unexplained.is_empty(), "\n{}", String::from_iter(unexplained.into_values()));
    assert!(unused.is_empty(), "listed, but no longer different: {unused:#?}");
}
