//! A BGP peer on loopback that keeps what a tool sends it.

use std::io::{Read, Write};
use std::net::{IpAddr, Ipv4Addr, TcpListener, TcpStream};
use std::sync::mpsc::{self, Receiver};
use std::thread;

use flowcut_rules::wire::Communities;
use flowcut_testkit::{bgp, uninterrupted};

use crate::daemon::Daemon;

/// The AS of both ends.
pub const AS: u32 = 64500;
/// In seconds. It outlasts a test, so the peer sends only one KEEPALIVE. With 0, GoBGP's writes time out.
pub const HOLD_TIME: u16 = 3600;
/// The peer's address.
pub const PEER: Ipv4Addr = Ipv4Addr::LOCALHOST;
/// The tool's address. A tool that must listen takes the peer's port here, which is thus known to be free.
pub const TOOL: Ipv4Addr = Ipv4Addr::new(127, 0, 0, 2);

const UPDATE: u8 = 2;
const MP_REACH_NLRI: u8 = 14;
const EXTENDED_COMMUNITIES: u8 = 16;
const IPV6_COMMUNITIES: u8 = 25;

/// One announced NLRI, and the attributes that bear on it.
#[derive(Clone, Debug)]
pub struct Route {
    pub afi: u16,
    pub safi: u8,
    /// Without its length.
    pub nlri: Vec<u8>,
    pub next_hop: Option<IpAddr>,
    pub communities: Communities,
}

/// A free port on the peer's address.
pub struct Port(TcpListener);

impl Port {
    pub fn new() -> Self {
        let listener = TcpListener::bind((PEER, 0)).unwrap();
        listener.set_nonblocking(true).unwrap();
        Self(listener)
    }

    pub fn number(&self) -> u16 {
        self.0.local_addr().unwrap().port()
    }

    /// Waits for the tool to connect.
    pub fn accept(&self, tool: &mut Daemon) -> Peer {
        Peer::new(tool.wait_for("connection", |_| self.0.accept().ok()).0)
    }

    /// Connects to the tool. One that is not ready for its neighbour closes without an OPEN.
    pub fn connect(&self, tool: &mut Daemon) -> Peer {
        Peer::new(tool.wait_for("OPEN", |_| {
            let stream = TcpStream::connect((TOOL, self.number())).ok()?;
            stream.set_read_timeout(Some(crate::daemon::PATIENCE)).ok()?;
            (uninterrupted(|| stream.peek(&mut [0])).ok()? > 0).then_some(stream)
        }))
    }
}

pub struct Peer {
    stream: TcpStream,
    incoming: Receiver<Vec<u8>>,
    /// The body of each UPDATE so far.
    updates: Vec<Vec<u8>>,
}

impl Peer {
    fn new(mut stream: TcpStream) -> Self {
        stream.set_nonblocking(false).unwrap();
        stream.set_read_timeout(None).unwrap();
        // Besides the IP families, L2VPN's FlowSpec.
        let capabilities = format!("{} 01 04 0019 00 86  41 04 {AS:08x}", bgp::FAMILIES);
        let open = bgp::bare_open(AS as u16, HOLD_TIME, [192, 0, 2, 1], &capabilities);
        stream.write_all(&[open, bgp::keepalive()].concat()).unwrap();
        let (mut reader, (sender, incoming)) = (stream.try_clone().unwrap(), mpsc::channel());
        thread::spawn(move || {
            while let Some((kind, body)) = read_message(&mut reader) {
                if kind == UPDATE && sender.send(body).is_err() {
                    break;
                }
            }
        });
        Self { stream, incoming, updates: Vec::new() }
    }

    /// Waits for `count` more routes.
    pub fn receive(&mut self, count: usize, tool: &mut Daemon) -> Vec<Route> {
        let mut all = Vec::new();
        tool.wait_for(&format!("{count} routes"), |_| {
            for update in self.incoming.try_iter() {
                all.extend(routes(&update));
                self.updates.push(update);
            }
            (all.len() >= count).then_some(())
        });
        all
    }

    pub fn withdraw(&mut self, route: &Route) {
        let length = route.nlri.len() as u16;
        let length =
            if length < 0xF0 { vec![length as u8] } else { (0xF000 | length).to_be_bytes().into() };
        let update =
            bgp::withdraw((route.afi as u8, route.safi), &[length, route.nlri.clone()].concat());
        self.stream.write_all(&update).unwrap();
    }

    /// Sends the tool its own routes.
    pub fn echo(&mut self) {
        for update in &self.updates {
            self.stream.write_all(&bgp::message(UPDATE, update)).unwrap();
        }
    }
}

fn read_message(stream: &mut TcpStream) -> Option<(u8, Vec<u8>)> {
    let mut header = [0; 19];
    stream.read_exact(&mut header).ok()?;
    let mut body = vec![0; number(&header[16..18]) as usize - header.len()];
    stream.read_exact(&mut body).ok()?;
    Some((header[18], body))
}

pub fn take<'a>(bytes: &mut &'a [u8], count: usize) -> &'a [u8] {
    bytes.split_off(..count).expect("the tool's bytes are cut short")
}

pub fn number(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

/// Takes a length of `octets` octets, and the bytes that it counts.
fn take_counted<'a>(bytes: &mut &'a [u8], octets: usize) -> &'a [u8] {
    let length = number(take(bytes, octets));
    take(bytes, length as usize)
}

/// RFC 4271 §4.3, RFC 4760 §3 and RFC 8955 §4.1.
fn routes(mut update: &[u8]) -> Vec<Route> {
    const EXTENDED_LENGTH: u8 = 0x10;
    let _withdrawn = take_counted(&mut update, 2);
    let mut attributes = take_counted(&mut update, 2);
    let (mut reach, mut communities) = (None, Communities::default());
    while !attributes.is_empty() {
        let head = take(&mut attributes, 2);
        let value =
            take_counted(&mut attributes, if head[0] & EXTENDED_LENGTH == 0 { 1 } else { 2 });
        match head[1] {
            MP_REACH_NLRI => reach = Some(value),
            EXTENDED_COMMUNITIES => communities.extended = value.into(),
            IPV6_COMMUNITIES => communities.ipv6 = value.into(),
            _ => {}
        }
    }
    let Some(mut reach) = reach else { return Vec::new() };
    let (afi, safi) = (number(take(&mut reach, 2)) as u16, take(&mut reach, 1)[0]);
    let address = take_counted(&mut reach, 1);
    let next_hop = (<[u8; 4]>::try_from(address).map(IpAddr::from))
        .or(<[u8; 16]>::try_from(address).map(IpAddr::from))
        .ok();
    let _reserved = take(&mut reach, 1);
    let mut routes = Vec::new();
    while let Some(&first) = reach.first() {
        let length = number(take(&mut reach, if first < 0xF0 { 1 } else { 2 })) & 0x0FFF;
        let nlri = take(&mut reach, length as usize).into();
        routes.push(Route { afi, safi, nlri, next_hop, communities: communities.clone() });
    }
    routes
}
