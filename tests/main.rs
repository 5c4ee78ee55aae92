//! End-to-end tests of the command. They share one test binary, since each further one would be linked anew.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod slips;
mod support;

mod bridges;
mod bursts;
mod chains;
mod collect;
mod conditions;
mod connections;
mod drifts;
mod exports;
mod extremes;
mod imperfect_taps;
mod inputs;
mod knowledge;
mod limits;
mod long_holds;
mod look_alikes;
mod no_plan;
mod onsets;
mod plan;
mod query;
mod random_delays;
mod rates;
mod redundancy;
mod reports;
mod restless;
mod rings;
mod second_faults;
mod shared_settings;
mod shell;
mod side_effects;
mod simulate;
mod sizes;
mod slow_links;
mod start_up;
mod terminal;
mod timescales;
mod timesync;
mod traffic;
mod unknown_faults;
mod untidy;
mod watchdogs;
mod wrong_tags;
