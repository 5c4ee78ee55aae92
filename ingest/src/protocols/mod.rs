//! What industrial protocols say about their own streams, and what measuring devices add to a frame.
//!
//! Each stream protocol has one file with a [`Protocol`] and a function `identify` from its bytes to an `Identity`.
//! A new one needs that file and a line in [`identify`].

mod avtp;
mod ber;
mod cclink;
pub(crate) mod esl;
mod ethercat;
mod ethernet_ip;
pub mod goose;
pub mod mrp;
pub(crate) mod netanalyzer;
mod powerlink;
pub mod profinet;
mod sampled_values;
pub(crate) mod tecmp;
#[cfg(test)]
mod tests;
mod uadp;

use crate::octets::Octets;
use crate::{Counter, Frame, ethertype};

#[derive(Debug)]
pub struct Protocol {
    pub name: &'static str,
    pub pace: Pace,
    /// A stream's identity, as people write it.
    pub label: fn(u64) -> String,
    /// A Wireshark display filter for that identity.
    pub filter: fn(u64) -> String,
}

/// What a protocol promises about the time between a stream's frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    /// One frame in every cycle.
    Cyclic,
    /// Often cyclic, but the sender may also send on a change, or skip cycles.
    Configurable,
    /// Like `Configurable`, and messages that are not decoded here start and end it, or change its period.
    Managed,
    /// Sent on events.
    Sporadic,
}

/// One stream among those between two addresses.
#[derive(Clone, Copy, Debug)]
pub struct Flow {
    pub protocol: &'static Protocol,
    pub id: u64,
}

/// What a frame says of its stream.
struct Identity {
    flow: Flow,
    /// Only where it advances by the same step with every frame.
    counter: Option<Counter>,
}

impl Protocol {
    fn stream(&'static self, id: impl Into<u64>, counter: Option<Counter>) -> Identity {
        Identity { flow: Flow { protocol: self, id: id.into() }, counter }
    }
}

fn counter_of_bits(value: impl Into<u32>, bits: u32) -> Counter {
    Counter { value: value.into(), modulus: 1 << bits }
}

/// Sets a frame's `flow`, `counter` and `frame_id`.
#[inline]
pub(crate) fn identify(frame: &mut Frame<'_>) {
    let identity = if let Some(pdu) = profinet::pdu(frame) {
        frame.frame_id = pdu.be16(0);
        profinet::identify(pdu, frame.truncated)
    } else if let Some(udp) = &frame.udp {
        match (udp.src_port, udp.dst_port) {
            (_, uadp::PORT) => uadp::identify(udp.payload),
            (ethernet_ip::PORT, _) | (_, ethernet_ip::PORT) => ethernet_ip::identify(udp.payload),
            (_, ethercat::ETHERTYPE) => ethercat::identify(udp.payload),
            _ => None,
        }
    } else {
        match frame.ethertype {
            ethertype::IPV4 | ethertype::IPV6 => None,
            uadp::ETHERTYPE => uadp::identify(frame.payload),
            avtp::ETHERTYPE => avtp::identify(frame.payload),
            sampled_values::ETHERTYPE => sampled_values::identify(frame.payload),
            goose::ETHERTYPE => goose::identify(frame.payload),
            ethercat::ETHERTYPE => ethercat::identify(frame.payload),
            powerlink::ETHERTYPE => powerlink::identify(frame.payload),
            cclink::ETHERTYPE => cclink::identify(frame.payload),
            _ => None,
        }
    };
    if let Some(identity) = identity {
        frame.flow = Some(identity.flow);
        frame.counter = identity.counter;
    }
}

/// Whether this type marks all its cyclic frames with a [`Flow`], so that a frame without one is acyclic.
pub fn marks_its_streams(ethertype: u16) -> bool {
    matches!(
        ethertype,
        ethertype::PROFINET | avtp::ETHERTYPE | ethercat::ETHERTYPE | powerlink::ETHERTYPE | cclink::ETHERTYPE
    )
}
