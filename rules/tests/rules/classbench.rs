//! ClassBench rule sets and traces.

use std::io::Read;

use flowcut_rules::classbench::{is_rules, parse_header, parse_rules};
use flowcut_rules::headers::FiveTuple;
use flowcut_rules::{Actions, text};

const TUPLE: FiveTuple = FiveTuple {
    source: 0x0A01_0203,
    destination: 0xC000_0201,
    source_port: 1024,
    destination_port: 80,
    protocol: 47,
};

#[test]
fn a_rule_is_named_and_ordered_by_its_line() {
    let text = "\r\n@10.1.2.3/8\t192.0.2.1/32\t1024 : 65535\t80:80\t0x2f/0xFF\t0x1000/0x1000\t\r\n\
                @0.0.0.0/0 0.0.0.0/0 0 : 65535 0 : 65535 0x06/0x00";
    assert!(is_rules(text) && !is_rules("route { }") && !is_rules(""));
    let rules = parse_rules(text).unwrap().rules;
    let (first, second) = (&rules[0].rule, &rules[1].rule);
    assert_eq!((first.name(), first.order().unwrap().get(), rules[0].line), ("2", 2, 2));
    assert_eq!(first.actions(), &Actions::default());
    assert_eq!(
        first.filter().to_string(),
        "destination 192.0.2.1/32; source 10.0.0.0/8; protocol gre; destination-port 80; \
         source-port 1024-65535"
    );
    assert_eq!(second.filter().to_string(), "family ipv4");
    assert!(first.matches(&TUPLE.into()), "a five-tuple has ports whatever its protocol");
    assert!(!first.matches(&FiveTuple { source_port: 1023, ..TUPLE }.into()));
}

#[test]
fn every_protocol_mask_is_exact() {
    for (value, mask) in
        [0x00, 0x06, 0xA5, 0xFF].into_iter().flat_map(|v| (0..=255).map(move |m| (v, m)))
    {
        let text = format!("@0.0.0.0/0 0.0.0.0/0 0 : 65535 0 : 65535 {value:#x}/{mask:#x}");
        let rule = parse_rules(&text).unwrap().rules.remove(0).rule;
        for protocol in 0..=255 {
            let hit = rule.matches(&FiveTuple { protocol, ..TUPLE }.into());
            assert_eq!(hit, protocol & mask == value & mask, "{protocol} against {text}");
        }
    }
}

#[test]
fn a_bad_rule_gives_its_place_and_cause() {
    let good = "@10.0.0.0/8 10.0.0.0/8 0 : 1 2 : 3 0x06/0xFF";
    for (from, to, column, message) in [
        ("@", "", 1, "expected `@`, found `10.0.0.0/8`"),
        ("/8 0", "/33 0", 22, "expected a prefix length from 0 to 32, found `33`"),
        ("2 : 3", "3 : 2", 34, "expected the range to end at a port from 3 to 65535, found `2`"),
        (" 0x06/0xFF", "", 35, "expected `PROTOCOL/MASK`, found the end of the line"),
        ("0xFF", "0xFF @1", 46, "expected `FLAGS/MASK` or the end of the line, found `@1`"),
    ] {
        let error =
            parse_rules(&format!("{good}\n{}\n{good}", good.replace(from, to))).unwrap_err();
        assert_eq!((error.line(), error.column(), error.message()), (2, column, message));
    }
}

#[test]
fn trace_lines() {
    assert_eq!(parse_header("167838211\t3221225985 1024 80 47 4294967295 7\r\n"), Ok(Some(TUPLE)));
    assert_eq!(parse_header(" \r\n"), Ok(None));
    assert_eq!(
        parse_header("1 2 3 4 6 junk").unwrap_err(),
        "expected a decimal number, found `junk`"
    );
    assert_eq!(
        parse_header("1 2 0x50 4 6").unwrap_err(),
        "expected a decimal number, found `0x50`"
    );
    assert!(parse_header("1 2 3 4 6\n5 6 7 8 17").unwrap_err().contains("one header only"));
    assert!(parse_header("1 2 3 4 6\r5 6 7 8 17\r").unwrap_err().contains("carriage return"));
    assert_eq!(
        parse_header("1 2 3 4").unwrap_err(),
        "expected a protocol from 0 to 255, found the end of the line"
    );
    assert_eq!(
        parse_header("1 2 65536 4 6").unwrap_err(),
        "expected a source port from 0 to 65535, found `65536`"
    );
}

#[test]
fn every_published_set_loads() {
    let Some(folder) = flowcut_testkit::corpus("classbench") else { return };
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let sets: Vec<_> = paths.filter(|path| path.extension().is_some_and(|e| e == "gz")).collect();
    assert!(!sets.is_empty());
    for path in sets {
        let mut set = String::new();
        let file = std::fs::File::open(&path).unwrap();
        flate2::read::GzDecoder::new(file).read_to_string(&mut set).unwrap();
        assert!(is_rules(&set));
        let rules = parse_rules(&set).unwrap_or_else(|e| panic!("{path:?}: {e}")).rules;
        assert_eq!(rules.len(), set.lines().count(), "{path:?}");
        for parsed in rules.iter().step_by(101) {
            assert_eq!(text::parse(&parsed.rule.to_string()).unwrap().rules[0].rule, parsed.rule);
        }
    }
}
