//! The headers that Linux puts in place of Ethernet's when it captures on `any`.

use super::LinkType;
use crate::Heading;
use crate::octets::Octets;
use tsndiag_model::Mac;

const ETHERNET_HARDWARE: u16 = 1;
const LOOPBACK_HARDWARE: u16 = 772;
const BROADCAST_PACKET: u8 = 1;
const OUTGOING_PACKET: u8 = 4;

pub(super) struct Header {
    pub size: usize,
    pub dst: Mac,
    pub src: Mac,
    pub ethertype: u16,
    pub heading: Heading,
    /// The kernel's index, in version 2.
    pub interface: Option<u32>,
}

impl Header {
    pub fn parse(data: &[u8], version: LinkType) -> Option<Self> {
        let (size, packet, hardware, src, ethertype, interface) = if version == LinkType::LinuxCooked {
            (16, data.byte(1)?, data.be16(2)?, data.mac(6)?, data.be16(14)?, None)
        } else {
            (20, data.byte(10)?, data.be16(8)?, data.mac(12)?, data.be16(0)?, data.be32(4))
        };
        matches!(hardware, ETHERNET_HARDWARE | LOOPBACK_HARDWARE).then_some(Self {
            size,
            dst: Mac([if packet == BROADCAST_PACKET { 0xff } else { 0 }; 6]),
            src,
            ethertype,
            heading: if packet == OUTGOING_PACKET { Heading::Outbound } else { Heading::Inbound },
            interface,
        })
    }
}
