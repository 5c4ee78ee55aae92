//! A plant of any size, for measuring how the analysis scales.

use super::builder::{Builder, FIRST_OFFSET, GIGABIT, Protocol};
use super::limits::set_limits;
use super::timetable::{Mechanism, Timetable};
use crate::{Load, Scenario};
use tsndiag_model::{DeviceId, Nanos, TapClock};

/// A controller, two bridges and seven devices.
const CELL: usize = 10;
const TAPPED_CELLS: usize = 5;
const CABLE: Nanos = Nanos(50);

/// About `devices` devices in cells along a backbone, which share `streams` streams evenly. Every fifth cell has
/// two taps and background load.
pub fn large(devices: usize, streams: usize, cycles: i64) -> Scenario {
    let mut net = Builder::new("cells along a backbone", Protocol::Profinet);
    let cells = (devices / CELL).max(1);
    let mut backbone: Option<DeviceId> = None;
    let mut loads = Vec::new();
    for cell in 1..=cells {
        let plc = net.station(&format!("plc{cell}"));
        let [top, edge] = ["top", "edge"].map(|name| net.bridge(&format!("{name}{cell}"), Nanos::micros(2)));
        let feed = net.link(plc, top, GIGABIT, CABLE);
        let trunk = net.link(top, edge, GIGABIT, CABLE);
        let ios: Vec<DeviceId> = (1..=CELL - 3).map(|number| net.station(&format!("io{cell}-{number}"))).collect();
        for &io in &ios {
            net.link(edge, io, GIGABIT, CABLE);
        }
        for (index, &io) in (0..(streams / cells) as i64).zip(ios.iter().cycle()) {
            let (talker, listener) = if index % 2 == 0 { (plc, io) } else { (io, plc) };
            net.stream(talker, &[listener], 105, FIRST_OFFSET + Nanos::micros(index), 1);
        }
        if let Some(before) = backbone.replace(top) {
            net.link(before, top, GIGABIT, CABLE);
        }
        if cell % TAPPED_CELLS == 1 {
            let pc = net.outsider(&format!("pc{cell}"));
            net.link(top, pc, GIGABIT, CABLE);
            loads.push(Load { from: pc, to: ios[0], share: 0.2 });
            net.tap(feed, TapClock::Ptp);
            net.tap(trunk, TapClock::Ptp);
        }
    }
    let timetable =
        Timetable { mechanism: Mechanism::Gates, cycle: Nanos::millis(1), margin: Nanos::micros(20), per_port: false };
    let (plan, _) = timetable.apply(net);
    let cycle = Scenario::cycle(&plan);
    // Behind gates every cycle is alike, so a short run gives the limits.
    let mut scenario = Scenario { loads, ..Scenario::new(plan, 1, cycle * 10) };
    set_limits(&mut scenario, Nanos::micros(2));
    Scenario { duration: cycle * cycles, ..scenario }
}
