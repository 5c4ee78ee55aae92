//! Captures become frame records, exports become readings, planner files become plans. Knows no symptom.

mod octets;
pub mod capture;
pub mod exports;
mod frame;
pub mod import;
pub mod linuxptp;
pub mod lldp;
pub mod protocols;
pub mod ptp;
pub mod text;

pub use frame::{Counter, Frame, Heading, Preemption, RedundancyTag, Udp, VlanTag, ethertype};
