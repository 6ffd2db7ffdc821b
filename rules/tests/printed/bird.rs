//! BIRD and `birdc`.

use flowcut_rules::dialects::Dialect::Bird;

use crate::daemon::{Lab, eventually, free_port, output, programs};
use crate::neighbour::{AS, Neighbour};
use crate::rules::{self, RIVALS, compare, refused, rule, rules};

#[test]
fn birdc_prints_the_rules_that_were_sent() {
    let Some([bird, birdc]) = programs(["bird", "birdc"]) else { return };
    let (mut lab, port) = (Lab::new("bird"), free_port());
    lab.write(
        "bird.conf",
        &format!(
            "router id 192.0.2.1; flow4 table four; flow6 table six; log stderr all;
            protocol static {{ ipv4; route 192.0.2.0/24 blackhole; }}
            protocol bgp sender {{
                local 127.0.0.1 port {port} as {AS}; strict bind; passive;
                neighbor range 127.0.0.0/8 as {AS};
                flow4 {{ import all; add paths rx; }}; flow6 {{ import all; add paths rx; }};
            }}"
        ),
    );
    lab.start("log", lab.command(&bird, "-f -c bird.conf -s control"));
    let show = |words: &str| output(&mut lab.command(&birdc, &format!("-s control {words}")));

    let offset = ["destination 2001:db8::/32; source ::1234:5678:9a00:0/104/64 => discard"];
    let mut sent =
        rules(&[rules::COMMON, rules::RANGES, rules::BEYOND_FRR, rules::BEYOND_TEXT, &offset]);
    let mut neighbour = Neighbour::connect(port, true);
    sent.iter().for_each(|rule| neighbour.announce(rule));
    neighbour.announce(&rule(RIVALS[0]));
    neighbour.announce_path(&rule(RIVALS[1]), 200);
    sent.push(rule(RIVALS[1]));

    eventually(|| compare(Bird, &show("show route all"), &sent));
    compare(Bird, &show("-v show route all"), &sent).unwrap();
    let by_table = show("show route table four all") + &show("show route table six all");
    compare(Bird, &by_table, &sent).unwrap();
    compare(Bird, &(show("show route") + &by_table), &sent).unwrap();
    refused(Bird, &show("show route"), "add `all`").unwrap();
    refused(Bird, &show("show route table none all"), "has failed").unwrap();

    let ports = Vec::from_iter((1000..1060).map(|port| port.to_string())).join(" ");
    neighbour.announce(&rule(&format!("port [ {ports} ] => discard")));
    eventually(|| refused(Bird, &show("show route all"), "cut this route short"));
}
