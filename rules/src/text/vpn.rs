//! Route distinguishers, which are written like route targets (RFC 4364 §4.2).

use std::fmt;
use std::str::FromStr;

use super::ParseError;
use super::actions::route_target;
use super::cursor::Cursor;
use crate::{Redirect, RouteDistinguisher};

const FORMS: &str = "a route distinguisher: `ASN:N`, `IPV4:N`, or `0x` and 16 hex digits";

pub(crate) fn read(cursor: &mut Cursor<'_>) -> Result<RouteDistinguisher, ParseError> {
    let word = cursor.word();
    let is_raw = word.text.len() == 18 && word.text.starts_with("0x");
    let bits = match word.number().filter(|_| is_raw) {
        Some(raw) => raw as u64,
        None => match route_target(cursor, word, FORMS)? {
            Redirect::As2(asn, value) => u64::from(asn) << 32 | u64::from(value),
            Redirect::Ipv4(address, value) => with_long_owner(1, address.to_bits(), value),
            Redirect::As4(asn, value) => with_long_owner(2, asn, value),
            _ => return Err(cursor.expected(word, FORMS)),
        },
    };
    Ok(RouteDistinguisher(bits.to_be_bytes()))
}

fn with_long_owner(form: u64, owner: u32, value: u16) -> u64 {
    form << 48 | u64::from(owner) << 16 | u64::from(value)
}

impl FromStr for RouteDistinguisher {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let mut cursor = Cursor::new(text);
        let distinguisher = read(&mut cursor)?;
        if cursor.peek().is_some() {
            let rest = cursor.word();
            return Err(cursor.expected(rest, "nothing after the route distinguisher"));
        }
        Ok(distinguisher)
    }
}

impl fmt::Display for RouteDistinguisher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bits = u64::from_be_bytes(self.0);
        let long_owner = (bits >> 16) as u32;
        match bits >> 48 {
            0 => Redirect::As2((bits >> 32) as u16, bits as u32).fmt(f),
            1 => Redirect::Ipv4(long_owner.into(), bits as u16).fmt(f),
            2 => Redirect::As4(long_owner, bits as u16).fmt(f),
            _ => write!(f, "{bits:#018x}"),
        }
    }
}
