//! Units, the plan, routes, and what the plan predicts at each port. No I/O.

mod address;
pub mod format;
mod gates;
mod plan;
pub mod predict;
mod time;
mod units;

pub use address::Mac;
pub use gates::{GateEntry, Schedule, Window};
pub use plan::*;
pub use time::{Instant, Nanos};
pub use units::{Priorities, Speed, wire};
