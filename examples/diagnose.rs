//! Diagnoses captures, exports or a case folder through the library.
//!
//!     cargo run --example diagnose -- CASE_FOLDER
//!
//! With no argument it reads a port's settings from memory, and compares them with a small plan.

use tsndiag::{Analysis, Error, Knowledge};

const PLAN: &str = r#"
version = 1
device = [{ name = "plc", kind = "end-station" }, { name = "sw1", kind = "bridge" }]
link = [{ ends = ["plc:eth0", "sw1:swp1"], speed = "1Gbit/s" }]
"#;

const ETHTOOL: &str = "Settings for swp1:\n\tSpeed: 100Mb/s\n\tDuplex: Full\n\tLink detected: yes\n";

fn main() -> Result<(), Error> {
    let paths: Vec<_> = std::env::args_os().skip(1).collect();
    let analysis = if paths.is_empty() {
        Analysis::new().plan_text(PLAN).input_bytes("exports/sw1/ethtool.txt", ETHTOOL.as_bytes())
    } else {
        paths.iter().fold(Analysis::new(), Analysis::input)
    };
    let report = analysis.run(&Knowledge::shipped()?)?;
    println!("{:?}", report.verdict());
    for cause in report.causes() {
        println!("{:.2} {} at {:?}", cause.probability, cause.class, cause.location);
        cause.actions.iter().for_each(|action| println!("     {action}"));
    }
    Ok(())
}
