//! `flowcut convert`, and rule files in other dialects.

use crate::program::Folder;

const BIRD: &str = "protocol static { flow4;\n  route flow4 { dst 192.0.2.0/24; proto 6; port 25; } \
    { bgp_ext_community.add((generic, 0x80060000, 0)); };\n}\n";

#[test]
fn each_form_reads_back() {
    let folder = Folder::new().with("bird", BIRD);
    // The NLRI is the example of RFC 8955 §4.3.1.
    let line = "ipv4 0b0118c00002038106048119 communities 8006000000000000 name \"route-2\"\n";
    assert_eq!(folder.run("convert bird --to nlri").out, line);
    for (file, form) in [("bird", "nlri"), ("bird", "json"), ("rules", "json"), ("rules", "flow")] {
        let written = folder.run(&format!("convert {file} --to {form}")).out;
        let again = folder.run_on("convert -", written.as_bytes());
        assert_eq!(again.status, Some(0), "{}", again.err);
        assert_eq!(again.out, folder.run(&format!("convert {file}")).out);
        assert!(again.out.contains("route "));
    }
}

#[test]
fn what_a_form_cannot_hold_is_refused_and_nothing_is_written() {
    let rules = "route a { match { port 1; } }\nroute b { match { tunnel { vni 1; } } }\n";
    let run = Folder::new().with("two", rules).run("convert two --to nlri");
    run.assert_fails(1, &["two: line 2: `b`", "tunnel"]);
}

#[test]
fn format_overrides_detection() {
    let folder =
        Folder::new().with("part", "flow { route r { match { port 1; } then rate-limit 8000; } }");
    assert!(folder.run("convert part --format junos").out.contains("rate-limit 1000 bytes"));
    folder.run("convert part --format flow").assert_fails(1, &["part:1:1"]);
}
