//! The fault models, in SWRL.

/// The name and text of each rule file.
pub const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/files.rs"));
