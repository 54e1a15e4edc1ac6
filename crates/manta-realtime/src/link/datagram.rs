//! A UDP socket that answers whoever last sent it a good packet.

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, ToSocketAddrs, UdpSocket};

use super::Cue;
use crate::pacer::PATIENCE;
use crate::{Error, Result};

/// The most bytes that a datagram can carry.
pub(super) const LARGEST_PACKET: usize = 65_507;

/// The most packets that are read in one call of a link's `receive`.
pub(super) const PACKETS_PER_TURN: usize = 64;

/// What a decoder made of a packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Heard {
    /// It was malformed, or came too late.
    Nothing,
    /// It has the last one's number. A peer in lockstep repeats itself when it has missed the reply.
    Repeat,
    /// It has set the channels, and this is what it asks for.
    Commands(Cue),
}

pub(super) struct Datagrams {
    socket: UdpSocket,
    pub address: SocketAddr,
    pub peer: Option<SocketAddr>,
    /// The last packet that was sent, or the next.
    pub reply: Vec<u8>,
    incoming: Vec<u8>,
}

impl Datagrams {
    pub fn bind(host: &str, port: u16) -> Result<Self> {
        let open = || -> io::Result<Self> {
            let socket = UdpSocket::bind((host, port))?;
            socket.set_nonblocking(true)?;
            socket.set_read_timeout(Some(PATIENCE))?;
            let (address, incoming) = (socket.local_addr()?, vec![0; LARGEST_PACKET + 1]);
            Ok(Self { socket, address, peer: None, reply: Vec::with_capacity(LARGEST_PACKET), incoming })
        };
        open().map_err(|cause| Error::Open { what: format!("UDP port {port} on {host}"), cause })
    }

    /// An address of `host` that this socket can send to.
    pub fn resolve(&self, host: &str, port: u16) -> Result<SocketAddr> {
        let is_ours = |address: &SocketAddr| address.is_ipv4() == self.address.is_ipv4();
        let found = (host, port)
            .to_socket_addrs()
            .and_then(|mut all| all.find(is_ours).ok_or(ErrorKind::AddrNotAvailable.into()));
        found.map_err(|cause| Error::Open { what: format!("a way from {} to {host}", self.address.ip()), cause })
    }

    /// The next packet and its sender, if one has arrived.
    pub fn next_packet(&mut self) -> Option<(&[u8], SocketAddr)> {
        let mut attempts = (0..PACKETS_PER_TURN).map(|_| self.socket.recv_from(&mut self.incoming));
        // Windows reports here that an earlier reply found nobody listening.
        let is_echo = |error: &io::Error| error.kind() == ErrorKind::ConnectionReset;
        let (len, sender) = attempts.find(|attempt| !attempt.as_ref().is_err_and(is_echo))?.ok()?;
        Some((&self.incoming[..len], sender))
    }

    pub fn wait(&mut self) {
        // Whatever goes wrong here only ends the wait early.
        let _ = self.socket.set_nonblocking(false).and_then(|()| self.socket.peek_from(&mut self.incoming));
        let _ = self.socket.set_nonblocking(true);
    }

    /// Makes `address` the peer, and sends it a packet of these `bytes`.
    pub fn send_to(&mut self, address: SocketAddr, bytes: impl Iterator<Item = u8>) {
        self.peer = Some(address);
        self.reply.clear();
        self.reply.extend(bytes);
        self.send_reply();
    }

    pub fn send_reply(&self) {
        if let Some(peer) = self.peer.filter(|_| !self.reply.is_empty()) {
            // Any datagram may be lost, so one that cannot be sent is no error.
            let _ = self.socket.send_to(&self.reply, peer);
        }
    }
}
