//! One wrong setting at all ports of a bridge or of the network.

use crate::slips::against_another_plan;
use crate::support::{classes, tsndiag};
use crate::traffic::{assert_all_found, bed, bed_for, likely, setting};
use tsndiag_model::{Direction, Nanos};
use tsndiag_sim::networks::{Condition, Family, Mechanism};
use tsndiag_sim::{FaultKind, Scenario};

fn both_ways(mut scenario: Scenario) -> Scenario {
    scenario.plan.taps.iter_mut().for_each(|tap| tap.direction = Direction::Both);
    scenario
}

#[test]
fn a_setting_that_all_gates_share_is_one_cause() {
    for fault in ["base-time,size=90us", "priority-map,size=0", "cycle-mismatch,size=1250us", "tas-off"] {
        assert_all_found(&both_ways(bed(Mechanism::Gates, &[&format!("{fault},reach=network")])));
    }
}

#[test]
fn gates_that_hold_frames_without_a_drift_have_no_wrong_clock() {
    let report = assert_all_found(&both_ways(bed(Mechanism::Gates, &["base-time,at=sw2:p2,size=25us,reach=bridge"])));
    assert!(!likely(&report)[0].contains("sw1"), "{}", report["causes"]);
}

#[test]
fn a_base_time_in_utc_at_every_port_is_named() {
    let report = assert_all_found(&bed_for(&["base-time-utc,reach=network"]));
    assert!(setting(&report).contains("37 s off"), "{}", setting(&report));
}

#[test]
fn gates_that_are_all_moved_fit_the_times_of_the_streams() {
    let scenario = Family::Plant.faulty(8_300_000, FaultKind::BaseTime, false).unwrap().scenario;
    let report = assert_all_found(&Condition::WholeNetwork.impose(scenario).unwrap());
    assert!(classes(&report, "measured").contains(&"FitsSharedBaseTime"), "{}", report["measured"]);
    assert_eq!(likely(&report).len(), 1, "{}", report["causes"]);
}

#[test]
fn one_wrong_port_does_not_bring_in_the_others() {
    let report = assert_all_found(&both_ways(bed(Mechanism::Gates, &["base-time,at=sw2:p2,size=200us"])));
    assert_eq!(likely(&report), ["GateBaseTimeWrong at sw2:p2"]);
}

#[test]
fn talkers_that_move_with_the_gates_show_a_slip_in_the_plan() {
    let report = against_another_plan(&both_ways(bed(Mechanism::Gates, &[])), |plan| {
        plan.network.base_time = plan.network.base_time - Nanos::micros(137);
        let schedules = plan.ports.iter_mut().filter_map(|port| port.schedule.as_mut());
        schedules.for_each(|schedule| schedule.base_time = schedule.base_time - Nanos::micros(137));
    });
    assert_eq!(report["causes"][0]["class"], "BaseTimeNotAsPlanned");
}

#[test]
fn a_long_frame_that_is_in_the_way_at_each_hop_is_no_outsider_and_no_talker() {
    for seed in [8_300_048, 8_300_125] {
        let scenario = Family::Plant.faulty(seed, FaultKind::GatesOff, false).unwrap().scenario;
        assert_all_found(&Condition::WholeNetwork.impose(scenario).unwrap());
    }
}

#[test]
fn only_settings_of_ports_can_be_shared() {
    let run = tsndiag(&["simulate", "case", "--fault", "talker-late,reach=network"]).exits(2);
    assert!(run.stderr.contains("talker-late is no setting of gates or preemption"), "{}", run.stderr);
}

#[test]
fn moved_gates_that_only_a_fit_shows_are_sized_for_each_port() {
    let scenario = Family::Plant.faulty(8_300_035, FaultKind::BaseTime, false).unwrap().scenario;
    let report = assert_all_found(&Condition::WholeNetwork.impose(scenario).unwrap());
    assert_eq!(setting(&report), "the windows of each port open about 313.1 µs later than planned");
}
