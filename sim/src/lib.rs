//! An event simulator of Ethernet networks at bit times, with fault injection.
//!
//! It takes only data from the plan and works out every time by itself, so that it can judge the analysis.

mod capture;
mod engine;
mod fault;
mod folder;
pub mod networks;
mod random;
mod routing;
mod scenario;
mod signs;
mod survey;
#[cfg(test)]
mod tests;
mod truth;

pub use capture::Container;
pub use fault::{Fault, FaultError, FaultKind, FaultSpec, Place, Reach};
pub use scenario::{Forwarding, Load, Scenario, Stamping, TapSetup, Unrest, Unstated, Watchdogs};
pub use survey::Survey;
pub use truth::{TrueFault, Truth};
