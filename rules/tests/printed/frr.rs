//! FRR's `bgpd`, without zebra and without a change of user, and `vtysh`.

use flowcut_rules::dialects::Dialect::Frr;

use crate::daemon::{Lab, eventually, free_port, output, programs};
use crate::neighbour::{AS, Neighbour};
use crate::rules::{self, RIVALS, compare, refused, rule, rules};

#[test]
fn vtysh_prints_the_rules_that_were_sent() {
    let Some([bgpd, vtysh]) = programs(["bgpd", "vtysh"]) else { return };
    let (mut lab, port) = (Lab::new("frr"), free_port());
    let families = ["ipv4", "ipv6"].map(|family| {
        format!(
            "address-family {family} flowspec\nneighbor senders activate\nexit-address-family\n"
        )
    });
    lab.write(
        "bgpd.conf",
        &format!(
            "router bgp {AS}\nbgp router-id 192.0.2.1\nno bgp default ipv4-unicast
            neighbor senders peer-group\nneighbor senders remote-as {AS}
            bgp listen range 127.0.0.0/8 peer-group senders\n{}",
            families.concat()
        ),
    );
    lab.write("vtysh.conf", "");
    let folder = lab.folder().display().to_string();
    let arguments = format!(
        "-f {folder}/bgpd.conf -i {folder}/pid --vty_socket {folder} --log stdout \
         --no_zebra -z {folder}/zebra --skip_runas -l 127.0.0.1 -p {port} -P 0"
    );
    lab.start("log", lab.command(&bgpd, &arguments));
    let show = |words: &str| {
        let options = format!("--vty_socket {folder} --config_dir {folder} -d bgpd -c");
        let commands = ["ipv4", "ipv6"].map(|family| format!("show bgp {family} flowspec {words}"));
        let answer = |command| output(lab.command(&vtysh, &options).arg(command));
        commands.map(|command| format!("router# {command}\n{}", answer(command.clone()))).concat()
    };

    let next_hop = ["destination 192.0.2.3 => redirect 192.0.2.9"];
    let mut sent = rules(&[rules::COMMON, rules::RANGES, &next_hop]);
    let mut neighbour = Neighbour::connect(port, false);
    sent.iter().for_each(|rule| neighbour.announce(rule));
    let warnings = eventually(|| compare(Frr, &show("detail"), &sent));
    assert_eq!(warnings.iter().filter(|it| it.contains("is a guess")).count(), 3, "{warnings:?}");
    compare(Frr, &show("detail json"), &sent).unwrap();
    compare(Frr, &(show("") + &show("detail")), &sent).unwrap();
    for brief in ["", "json"] {
        refused(Frr, &show(brief), "add `detail`").unwrap();
    }
    refused(Frr, &show("nonsense"), "has failed").unwrap();

    // What the print loses draws a warning or an error.
    neighbour.announce(&rule(&format!("{}; sample", RIVALS[0])));
    sent.push(rule(RIVALS[0]));
    let warnings = eventually(|| compare(Frr, &show("detail"), &sent));
    assert!(warnings.iter().any(|it| it.contains("`sample` and `continue` may be lost")));
    neighbour.announce(&rule("destination 192.0.2.1 => rate-limit 1000 packets"));
    eventually(|| refused(Frr, &show("detail"), "FRR does not know"));
}
