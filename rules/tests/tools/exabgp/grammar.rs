//! Routes from all of ExaBGP's grammar.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;

use crate::random::Random;

/// The names that ExaBGP has for each kind of value, by its class.
pub struct Names(pub BTreeMap<String, Vec<String>>);

impl Names {
    /// Asks the Python that runs this `exabgp`.
    pub fn of(exabgp: &Path) -> Self {
        const SCRIPT: &str = "import json
from exabgp.bgp.message.update.nlri import flow
classes = 'Protocol Port ICMPType ICMPCode TCPFlag Fragment'.split()
print(json.dumps({name: sorted(getattr(flow, name).codes) for name in classes}))";
        let launcher = fs::read_to_string(exabgp).unwrap();
        let mut words =
            launcher.lines().next().unwrap().trim_start_matches("#!").split_whitespace();
        let mut python = Command::new(words.next().unwrap());
        let output = python.args(words).args(["-c", SCRIPT]).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let mut names: BTreeMap<_, Vec<String>> = serde_json::from_slice(&output.stdout).unwrap();
        // ExaBGP cannot look these up: it folds a word and splits it at `+`, and `true` is an operator.
        let is_reachable = |name: &String| {
            !name.contains(|it: char| it.is_uppercase() || "_+ ".contains(it))
                && !name.starts_with("true")
        };
        names.values_mut().for_each(|names| names.retain(is_reachable));
        Self(names)
    }
}

/// Where a route is written.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// In `flow { route { match { } then { } } }`.
    Block,
    /// In `announce { ipv4 { flow ...; } }`.
    Announce,
    /// As an API line with braces.
    LineWithBraces,
    /// As an API line without.
    FlatLine,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Sending,
    /// ExaBGP is to get the routes back.
    Printing,
}

pub struct Grammar<'a> {
    pub purpose: Purpose,
    pub random: Random,
    pub names: &'a Names,
}

impl Grammar<'_> {
    fn spelt(&mut self, name: &str) -> String {
        match self.random.between(0..=5) {
            0 => name.to_uppercase(),
            1 => name.replace('-', "_"),
            _ => name.into(),
        }
    }

    /// A field with names takes hex too.
    fn value(&mut self, max: u64, class: &str) -> String {
        match (self.names.0.get(class), self.random.between(0..=3)) {
            (Some(_), 0) => format!("{:#x}", self.random.number(max)),
            (Some(names), 1 | 2) => {
                let name = &names[self.random.between(0..=names.len() as u64 - 1) as usize];
                self.spelt(name)
            }
            _ => self.random.number(max).to_string(),
        }
    }

    fn mask(&mut self, max: u64, class: &str) -> String {
        if self.random.one_in(4) {
            let mask = self.random.between(1..=max);
            return if self.random.one_in(2) { format!("{mask:#x}") } else { mask.to_string() };
        }
        // `urgent` is `urg` again. The odd routes have it, and `not-a-fragment`.
        let names =
            self.names.0[class].iter().filter(|it| !["urgent", "not-a-fragment"].contains(&&***it));
        let names = self.random.some(&names.collect::<Vec<_>>(), 3);
        names.iter().map(|name| self.spelt(name)).collect::<Vec<_>>().join("+")
    }

    fn term(&mut self, keyword: &str) -> String {
        let (max, class) = match keyword {
            "protocol" | "next-header" => (255, "Protocol"),
            "port" | "destination-port" | "source-port" => (0xFFFF, "Port"),
            "icmp-type" => (255, "ICMPType"),
            "icmp-code" => (255, "ICMPCode"),
            "tcp-flags" => (0xFFF, "TCPFlag"),
            "fragment" => (15, "Fragment"),
            "packet-length" => (0xFFFF, ""),
            "dscp" => (63, ""),
            "traffic-class" => (255, ""),
            _ => (0xF_FFFF, ""),
        };
        if matches!(keyword, "tcp-flags" | "fragment") {
            return format!("{}{}", self.random.pick(&["", "=", "!", "!="]), self.mask(max, class));
        }
        let operators = ["", "", "=", "=", ">", ">=", "<", "<=", "!=", "true", "false"];
        format!("{}{}", self.random.pick(&operators), self.value(max, class))
    }

    fn component(&mut self, keyword: &str, is_ipv6: bool) -> String {
        if matches!(keyword, "destination" | "source") {
            let is_loose = self.random.one_in(3);
            let prefix = match self.random.ipv6_prefix(is_loose) {
                _ if !is_ipv6 => self.random.ipv4_prefix(is_loose),
                (prefix, offset) if self.random.one_in(2) => format!("{prefix}/{offset}"),
                (prefix, _) => prefix,
            };
            let suffix = self.random.pick(&["", if is_ipv6 { "-ipv6" } else { "-ipv4" }]);
            return format!("{keyword}{suffix} {prefix}");
        }
        let groups: Vec<_> = (0..self.random.pick(&[1, 1, 2, 3]))
            .map(|_| {
                (0..self.random.pick(&[1, 1, 2, 3]))
                    .map(|_| self.term(keyword))
                    .collect::<Vec<_>>()
                    .join("&")
            })
            .collect();
        match self.random.between(0..=2) {
            0 if groups.len() == 1 => format!("{keyword} {}", groups[0]),
            1 => format!("{keyword} [{}]", groups.join(" ")),
            _ => format!("{keyword} [ {} ]", groups.join(" ")),
        }
    }

    /// One action of the given kind. No two kinds contradict each other.
    fn action(&mut self, kind: u8, is_ipv6: bool) -> String {
        let random = &mut self.random;
        let (rate, short) = (random.number(1_000_000_000_000), random.number(0xFFFF));
        match (kind, random.between(0..=4)) {
            (0, 0 | 1) => "discard".into(),
            (0, 2) => {
                format!("extended-community 0x8006{short:04x}{:08X}", (rate as f32).to_bits())
            }
            (0, _) => format!("rate-limit {rate}"),
            // ExaBGP sends an IPv6 route with an IPv4 next hop, but does not take one.
            (1, 0) if !is_ipv6 || self.purpose == Purpose::Sending => "redirect 192.0.2.9".into(),
            (1, 1) => {
                format!("redirect-to-nexthop-ietf {}", random.pick(&["192.0.2.9", "2001:db8::9"]))
            }
            (1, 2) => format!("extended-community [ redirect:{short}:7 target:1:2 ]"),
            // ExaBGP 4.2 resets the session rather than print a redirect to a four-octet AS.
            (1, _) if self.purpose == Purpose::Printing => format!("redirect {short}:4294967295"),
            (1, _) => format!("redirect {}", random.as_and_number()),
            (2, _) => format!("mark {}", random.number(63)),
            (3, _) => format!(
                "action {}",
                random.pick(&["sample", "terminal", "sample-terminal", "terminal-sample"])
            ),
            _ => format!(
                "extended-community {}",
                random.pick(&[
                    "target:64500:1",
                    "[ origin:192.0.2.1:5 target:4200000000:1 ]",
                    "64500:1",
                    "[ target4:1:2 origin4:1:2 ]",
                    "origin:1L:2",
                    "l2info:19:0:1500:111",
                    "bandwidth:64500:1000",
                    "0x030c000000000008",
                    "0x0600000000000001",
                    "0x800c0000447a0000",
                ])
            ),
        }
    }

    fn interface_set(&mut self) -> String {
        let members: Vec<_> = (0..self.random.between(1..=3))
            .map(|_| {
                let scope = self.random.pick(&["transitive", "non-transitive"]);
                let direction = self.random.pick(&["input", "output", "input-output"]);
                // ExaBGP prints only 13 of a group's 14 bits.
                let last = if self.purpose == Purpose::Printing { 0x1FFF } else { 0x3FFF };
                format!("{scope}:{direction}:64500:{}", self.random.between(1..=last))
            })
            .collect();
        format!("interface-set [ {} ]", members.join(" "))
    }

    /// A route, with `@` for its tag.
    pub fn route(&mut self, form: Form) -> String {
        let is_ipv6 = self.random.one_in(2);
        let mut keywords =
            self.random.shuffled(vec!["port", "destination-port", "source-port", "packet-length"]);
        let mut tests = vec![format!("{} =@", keywords.remove(0))];
        let mut prefixes = self.random.shuffled(vec!["destination", "source"]);
        // Only `announce` gives a route without a prefix a family.
        if is_ipv6 && form != Form::Announce {
            tests.push(self.component(prefixes.remove(0), true));
        }
        keywords.extend(prefixes);
        keywords.extend(["icmp-type", "icmp-code", "tcp-flags", "fragment"]);
        keywords.extend(if is_ipv6 {
            &["next-header", "traffic-class", "flow-label"][..]
        } else {
            &["protocol", "dscp"]
        });
        for keyword in self.random.some(&keywords, 4) {
            tests.push(self.component(keyword, is_ipv6));
        }
        let tests = self.random.shuffled(tests);

        // Without braces, ExaBGP 4.2 sends only one action; the odd routes have that.
        let has_braces = matches!(form, Form::Block | Form::LineWithBraces);
        let kinds = self.random.some(&[0, 1, 2, 3, 4], if has_braces { 3 } else { 1 });
        let mut actions: Vec<_> =
            kinds.into_iter().map(|kind| self.action(kind, is_ipv6)).collect();
        if self.random.one_in(8) {
            actions = vec![if has_braces { "accept".into() } else { self.interface_set() }];
        }
        if self.random.one_in(4) {
            let others =
                ["community 1:2", "community [ no-export 1:2 ]", "large-community [1:2:3]"];
            actions.push(self.random.pick(&others).into());
        }
        if !has_braces {
            let words = self.random.shuffled([tests, actions].concat()).join(" ");
            return match form {
                Form::Announce => {
                    format!("{} {{ flow {words}; }}", if is_ipv6 { "ipv6" } else { "ipv4" })
                }
                _ => format!("announce flow route {words}"),
            };
        }

        let gap = self.random.pick(if form == Form::Block {
            &[" ", "\n", " # a note\n", "\t"]
        } else {
            &[" ", "\\n"]
        });
        let block = |name, items: &[String]| {
            format!("{name} {{{gap}{};{gap}}}", items.join(&format!(";{gap}")))
        };
        let mut parts = vec![block("match", &tests), block("then", &actions)];
        if self.random.one_in(5) {
            parts.push(block("scope", &[self.interface_set()]));
        }
        if self.random.one_in(4) {
            let value = if self.random.one_in(3) {
                self.random.address_and_number()
            } else {
                self.random.as_and_number()
            };
            parts.push(format!("{} {value};", self.random.pick(&["rd", "route-distinguisher"])));
        }
        let body = self.random.shuffled(parts).join(gap);
        match form {
            Form::Block => {
                format!("route {} {{ {body} }}", self.random.pick(&["", "web", "\"a b\""]))
            }
            _ => format!(
                "{}announce flow route {{ {body} }}",
                self.random.pick(&["", "neighbor 127.0.0.1 "])
            ),
        }
    }
}
