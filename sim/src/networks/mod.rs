//! Networks to simulate: the paper's test bed, seeded random ones, and large ones for the benchmark.

mod builder;
mod conditions;
mod draw;
mod extras;
mod field;
mod large;
mod limits;
mod plant;
mod test_bed;
mod timetable;

pub(crate) use builder::egress_tap;
pub use conditions::Condition;
pub use draw::{Drawn, Family};
pub use large::large;
pub use test_bed::{test_bed, test_bed_for};
pub use timetable::Mechanism;
