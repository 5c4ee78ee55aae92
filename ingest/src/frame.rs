//! One Ethernet frame as every analysis sees it. It borrows the reader's buffer, so nothing is allocated.

use crate::protocols::Flow;
use tsndiag_model::{Instant, Mac, Redundancy};

pub mod ethertype {
    pub const IPV4: u16 = 0x0800;
    pub const ARP: u16 = 0x0806;
    pub const IPV6: u16 = 0x86dd;
    pub const MAC_CONTROL: u16 = 0x8808;
    pub const PROFINET: u16 = 0x8892;
    pub const MRP: u16 = 0x88e3;
    pub const LLDP: u16 = 0x88cc;
    pub const PTP: u16 = 0x88f7;
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Frame<'a> {
    /// The packet record's number in its file, from 1, as Wireshark counts.
    pub number: u64,
    /// On the tap's own clock. For a preempted frame, the time of its first fragment.
    pub time: Instant,
    /// True size from the destination address through the FCS, also when the capture cut or left out bytes.
    pub size: u32,
    /// All zero where the capture leaves it out, as a Linux cooked capture does for all but broadcasts.
    pub dst: Mac,
    pub src: Mac,
    /// The outermost tag.
    pub vlan: Option<VlanTag>,
    /// The tag behind that.
    pub inner_vlan: Option<VlanTag>,
    /// The type behind all VLAN and redundancy tags.
    pub ethertype: u16,
    /// The captured bytes behind the type, without FCS and trailers.
    pub payload: &'a [u8],
    /// The snap length cut the end of `payload` off.
    pub truncated: bool,
    /// The capture holds an FCS and it is wrong.
    pub damaged: bool,
    /// It is damaged only in that the capture lacks a piece of it, which a filter or the tap may have dropped.
    pub lacks_a_piece: bool,
    pub udp: Option<Udp<'a>>,
    /// The PROFINET frame ID.
    pub frame_id: Option<u16>,
    /// The cyclic protocol's own counter, where it has one and it was captured.
    pub counter: Option<Counter>,
    /// The stream that the frame belongs to, as its own protocol names it.
    pub flow: Option<Flow>,
    pub redundancy: Option<RedundancyTag>,
    pub preemption: Preemption,
    pub heading: Heading,
}

/// Which way a frame passed the capturing interface.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Heading {
    #[default]
    Unknown,
    Inbound,
    Outbound,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VlanTag {
    pub id: u16,
    pub priority: u8,
}

#[derive(Clone, Copy, Debug)]
pub struct Udp<'a> {
    pub src_ip: std::net::IpAddr,
    pub dst_ip: std::net::IpAddr,
    pub src_port: u16,
    pub dst_port: u16,
    pub payload: &'a [u8],
}

/// A counter that advances by a fixed step from frame to frame and wraps at `modulus`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Counter {
    pub value: u32,
    pub modulus: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RedundancyTag {
    pub kind: Redundancy,
    pub sequence: u16,
    /// The LAN or ring direction, where the tag names one.
    pub lane: u8,
}

/// What an mPacket capture (IEEE 802.3br) shows of a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Preemption {
    /// The capture does not hold mPackets.
    #[default]
    Unknown,
    Express,
    /// Sent through the preemptable MAC, in this many pieces. It is delivered when its last piece has passed.
    Preemptable {
        fragments: u16,
    },
}
