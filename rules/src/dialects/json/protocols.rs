//! FastNetMon's names for protocols: the keywords of IANA's registry, and its own spellings of some.

use crate::Field;
use crate::text::vocabulary::{self, Table, spells};

/// From 0 on. A `-` stands for a number without a keyword.
const KEYWORDS: &str = "hopopt icmp igmp ggp ipv4 st tcp cbt egp igp bbn-rcc-mon nvp-ii pup argus emcon xnet chaos udp mux \
    dcn-meas hmp prm xns-idp trunk-1 trunk-2 leaf-1 leaf-2 rdp irtp iso-tp4 netblt mfe-nsp merit-inp dccp 3pc idpr xtp ddp \
    idpr-cmtp tp++ il ipv6 sdrp ipv6-route ipv6-frag idrp rsvp gre dsr bna esp ah i-nlsp swipe narp mobile tlsp skip \
    ipv6-icmp ipv6-nonxt ipv6-opts - cftp - sat-expak kryptolan rvd ippc - sat-mon visa ipcv cpnx cphb wsn pvp br-sat-mon \
    sun-nd wb-mon wb-expak iso-ip vmtp secure-vmtp vines iptm nsfnet-igp dgp tcf eigrp ospfigp sprite-rpc larp mtp ax.25 \
    ipip micp scc-sp etherip encap - gmtp ifmp pnni pim aris scps qnx a/n ipcomp snp compaq-peer ipx-in-ip vrrp pgm - l2tp \
    ddx iatp stp srp uti smp sm ptp isis-over-ipv4 fire crtp crudp sscopmce iplt sps pipe sctp fc rsvp-e2e-ignore \
    mobility-header udplite mpls-in-ip manet hip shim6 wesp rohc ethernet";

/// FastNetMon's names are identifiers of C++, made from the registry's entries with their remarks.
const SPELLINGS: &Table<u16> = &[
    ("argus-deprecated", 13),
    ("threepc", 34),
    ("tppppp", 39),
    ("swipe-deprecated", 53),
    ("iptm-or-ttp", 84),
    ("ax-25", 93),
    ("micp-deprecated", 95),
    ("a-n", 107),
    ("sm-deprecated", 122),
    ("isisoveripv4", 124),
    ("mobilityheader", 135),
    ("reserved", 255),
];

pub fn name(field: Field, word: &str) -> Option<u16> {
    if field != Field::Protocol {
        return None;
    }
    let registered =
        KEYWORDS.split(' ').position(|keyword| keyword != "-" && spells(word, keyword));
    let registered = registered.map(|number| number as u16);
    registered.or_else(|| vocabulary::find(SPELLINGS, word)).or_else(|| numbered(word))
}

/// `unknown_61` or `unassigned_144`.
fn numbered(word: &str) -> Option<u16> {
    let (kind, number) = word.split_once(['_', '-'])?;
    let is_numbered = spells(kind, "unknown") || spells(kind, "unassigned");
    number.parse::<u8>().ok().filter(|_| is_numbered).map(u16::from)
}
