//! Captures become frame records, exports become readings, planner files become plans. Knows no symptom.

pub mod capture;
pub mod exports;
mod frame;
pub mod import;
pub mod linuxptp;
pub mod lldp;
mod octets;
pub mod protocols;
pub mod ptp;
pub mod text;

pub use frame::{Counter, Frame, Heading, Preemption, RedundancyTag, Udp, VlanTag, ethertype};
