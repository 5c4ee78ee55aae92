//! Finds and locates the cause of faults in Ethernet TSN and PROFINET networks.

mod commands;
mod error;
mod interrupt;
mod output;

#[doc(hidden)]
pub use commands::run as run_command_line;
pub use error::Error;
