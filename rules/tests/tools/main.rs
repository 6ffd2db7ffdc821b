//! Tests the readers of ExaBGP, GoBGP and BIRD against the tools themselves.
//!
//! Each tool gets the same text as its reader, and sends its routes to a BGP peer on loopback. The
//! texts are drawn from the tool's grammar with a fixed seed, and followed by a list of odd ones. Every
//! deliberate difference is in those lists, with its reason.

mod bird;
mod cases;
mod daemon;
mod exabgp;
mod gobgp;
mod meaning;
mod peer;
mod random;
