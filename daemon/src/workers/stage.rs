//! A worker's own copies of the frames of one burst, for actions to change.

use std::ops::Range;

use flowcut::{Buffer, Frame, LinkType};

/// Room for 64 labels.
const HEADROOM: usize = 256;

#[derive(Default)]
pub struct Stage {
    /// It never shrinks, so a burst seldom allocates.
    bytes: Vec<u8>,
    places: Vec<Place>,
}

#[derive(Clone)]
pub struct Place {
    frame: Range<usize>,
    pub link: LinkType,
    /// What the frame had on the wire as it arrived.
    pub wire_length: u32,
}

impl Place {
    /// The bytes that a capture left out.
    pub fn missing(&self) -> u32 {
        self.wire_length.saturating_sub(self.frame.len() as u32)
    }
}

impl Stage {
    pub fn len(&self) -> usize {
        self.places.len()
    }

    pub fn clear(&mut self) {
        self.places.clear();
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.bytes.clear();
        self.bytes.extend(&other.bytes[..other.places.last().map_or(0, |place| place.frame.end)]);
        self.places.clone_from(&other.places);
    }

    /// Adds a whole Ethernet frame that is made of `parts`.
    pub fn push(&mut self, parts: &[&[u8]]) -> &mut [u8] {
        let length = parts.iter().map(|part| part.len()).sum::<usize>();
        self.push_captured(parts, LinkType::Ethernet, length as u32)
    }

    pub fn push_captured(
        &mut self,
        parts: &[&[u8]],
        link: LinkType,
        wire_length: u32,
    ) -> &mut [u8] {
        let start = self.places.last().map_or(0, |place| place.frame.end) + HEADROOM;
        let mut end = start;
        for part in parts {
            self.bytes.resize(self.bytes.len().max(end + part.len()), 0);
            self.bytes[end..][..part.len()].copy_from_slice(part);
            end += part.len();
        }
        self.places.push(Place { frame: start..end, link, wire_length });
        &mut self.bytes[start..end]
    }

    pub fn frames(&self) -> impl Iterator<Item = Frame<'_>> {
        self.places.iter().map(|place| {
            Frame::new(&self.bytes[place.frame.clone()])
                .link(place.link)
                .wire_length(place.wire_length)
        })
    }

    pub fn buffers(&mut self) -> impl Iterator<Item = (Buffer<'_>, &Place)> {
        let mut rest = &mut self.bytes[..];
        self.places.iter().map(move |place| {
            let end = HEADROOM + place.frame.len();
            let storage = rest.split_off_mut(..end).expect("each place follows the last");
            let buffer = Buffer::new(storage, HEADROOM..end);
            (buffer.link(place.link).wire_length(place.wire_length), place)
        })
    }
}
