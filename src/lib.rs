//! Finds and locates the cause of faults in Ethernet TSN and PROFINET networks.
//!
//! This is the library behind the `tsndiag` command. An [`Analysis`] names a plan, captures and device exports.
//! Running it with the [`Knowledge`] of faults gives a [`Report`].
//!
//! ```no_run
//! use tsndiag::{Analysis, Format, Knowledge};
//!
//! let knowledge = Knowledge::shipped()?;
//! let report = Analysis::new().plan_file("plan.toml").input("mp1.pcap").input("mp2.pcap").run(&knowledge)?;
//! for cause in report.causes() {
//!     println!("{} at {}: {:.2}", cause.class, cause.location.join(" or "), cause.probability);
//! }
//! std::fs::write("report.html", report.render(Format::Html))?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! What is documented here is the stable interface. The `tsndiag-*` crates behind it are not.
#![warn(missing_docs)]

mod case;
mod commands;
mod error;
mod facade;
mod format;
mod inputs;
mod interrupt;
mod knowledge;
mod output;
mod progress;
mod workbench;

#[doc(hidden)]
pub use commands::run as run_command_line;
pub use error::Error;
pub use facade::{Analysis, Cause, Report};
pub use format::Format;
pub use knowledge::Knowledge;
pub use tsndiag_report::Verdict;
