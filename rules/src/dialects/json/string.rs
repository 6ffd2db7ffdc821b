//! JSON's strings (RFC 8259 §7).
//!
//! Linking serde_json would give every integer a further `PartialEq`, which breaks type inference
//! in the crates that use this one.

pub fn quote(text: &str) -> String {
    let mut quoted = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' => quoted.extend(['\\', character]),
            _ if crate::text::print::steers_terminal(character) => {
                quoted += &format!("\\u{:04x}", u32::from(character))
            }
            _ => quoted.push(character),
        }
    }
    quoted + "\""
}

pub fn unquote(quoted: &str) -> Option<String> {
    let mut characters = quoted.strip_prefix('"')?.strip_suffix('"')?.chars();
    // An escape is a UTF-16 unit, so it may be half of a character.
    let mut units = Vec::with_capacity(quoted.len());
    while let Some(character) = characters.next() {
        if character != '\\' {
            units.extend_from_slice(character.encode_utf16(&mut [0; 2]));
            continue;
        }
        let unit = match characters.next()? {
            'u' => (0..4)
                .try_fold(0, |unit, _| Some(unit << 4 | characters.next()?.to_digit(16)? as u16))?,
            letter => b"\"\\/\x08\x0C\n\r\t"["\"\\/bfnrt".find(letter)?].into(),
        };
        units.push(unit);
    }
    String::from_utf16(&units).ok()
}
