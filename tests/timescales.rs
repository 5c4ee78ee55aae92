//! Schedules and taps that are 37 s apart, by a fault and without one.

use crate::conditions::mentions;
use crate::support::wire::words;
use crate::traffic::{bed, likely, written};
use serde_json::Value;
use tsndiag_model::{Nanos, Plan, TapClock, format};
use tsndiag_sim::networks::{Mechanism, test_bed_for};
use tsndiag_sim::{Container, FaultKind, Scenario};

/// Its cycle does not divide 37 s.
fn odd_bed(faults: &[&str]) -> Scenario {
    let mut scenario = test_bed_for(&[FaultKind::BaseTimeUtc], 7);
    scenario.taps.iter_mut().for_each(|tap| (tap.container, tap.gzip) = (Container::Pcap, false));
    faults.iter().for_each(|fault| scenario.inject(&fault.parse().unwrap()).unwrap());
    scenario
}

/// The same schedule, stated on a timescale that is 37 s ahead of the Sync messages.
fn on_tai(plan: &Plan, clock: TapClock) -> Plan {
    let mut plan = with_clock(plan, clock);
    plan.network.base_time = plan.network.base_time + Nanos::TAI_MINUS_UTC;
    for schedule in plan.ports.iter_mut().filter_map(|port| port.schedule.as_mut()) {
        schedule.base_time = schedule.base_time + Nanos::TAI_MINUS_UTC;
    }
    plan
}

fn with_clock(plan: &Plan, clock: TapClock) -> Plan {
    let mut plan = plan.clone();
    plan.taps.iter_mut().for_each(|tap| tap.clock = clock);
    plan
}

/// `announced`: an Announce message is added, and says whether the time is TAI.
fn analyze(scenario: &Scenario, plan: &Plan, announced: Option<bool>) -> Value {
    let folder = written(scenario);
    folder.write("plan.toml", format::write(plan));
    if let Some(is_tai) = announced {
        let capture = std::fs::read(folder.path().join("mp1.pcap")).unwrap();
        let mut frame = [[1, 0x80, 0xc2, 0, 0, 0x0e], [2, 0, 0, 0, 9, 9]].concat();
        frame.extend([0x88, 0xf7, 0x1b, 2, 0, 64, 0, 0, 0, u8::from(is_tai) << 3]);
        frame.resize(78, 0);
        let (header, first_time) = (&capture[..24], &capture[24..32]);
        folder.write("mp1.pcap", [header, first_time, &words(&[78, 78]), &frame, &capture[24..]].concat());
    }
    folder.analyze(&["."])
}

#[test]
fn sync_messages_on_utc_are_no_fault_of_a_schedule_on_tai() {
    let scenario = odd_bed(&[]);
    for clock in [TapClock::Free, TapClock::Ptp] {
        let report = analyze(&scenario, &on_tai(&scenario.plan, clock), None);
        assert_eq!(report["verdict"], "healthy", "{clock:?}: {:?}", likely(&report));
        assert!(mentions(&report, "remarks", "as TAI is of UTC"));
    }
}

#[test]
fn a_tap_on_ptp_time_that_the_plan_puts_on_utc_is_a_remark() {
    let scenario = odd_bed(&[]);
    let report = analyze(&scenario, &with_clock(&scenario.plan, TapClock::Utc), None);
    assert_eq!(report["verdict"], "healthy", "{:?}", likely(&report));
    assert!(mentions(&report, "remarks", "was taken as"));
}

#[test]
fn where_the_time_is_not_tai_a_fault_is_found_by_the_timescale_of_the_majority() {
    let scenario = odd_bed(&["base-time,at=sw2:p2,size=300us"]);
    let report = analyze(&scenario, &on_tai(&scenario.plan, TapClock::Free), Some(false));
    assert_eq!(likely(&report), ["GateBaseTimeWrong at sw2:p2"]);
}

#[test]
fn a_schedule_that_is_37_s_from_announced_tai_is_wrong() {
    let scenario = odd_bed(&[]);
    let report = analyze(&scenario, &on_tai(&scenario.plan, TapClock::Free), Some(true));
    assert!(likely(&report).contains(&"GateBaseTimeWrong at sw2:p2, sw1:p2".to_owned()), "{:?}", likely(&report));
}

#[test]
fn all_gates_on_utc_are_a_fault_while_the_talkers_are_not() {
    let scenario = odd_bed(&["base-time-utc,at=sw1:p2", "base-time-utc,at=sw2:p2"]);
    for clock in [TapClock::Free, TapClock::Ptp, TapClock::Utc] {
        let mut scenario = scenario.clone();
        let behind = if clock == TapClock::Utc { Nanos::TAI_MINUS_UTC } else { Nanos::ZERO };
        scenario.taps.iter_mut().for_each(|tap| tap.offset = -behind);
        let report = analyze(&scenario, &with_clock(&scenario.plan, clock), None);
        assert_eq!(likely(&report), ["GateBaseTimeWrong at sw1:p2, sw2:p2"], "{clock:?}");
    }
}

#[test]
fn a_free_tap_that_the_plan_calls_synchronised_follows_the_syncs_although_no_stream_is_on_time() {
    let mut scenario = bed(Mechanism::Gates, &["base-time,at=sw1:p2,size=300us"]);
    (scenario.taps[1].offset, scenario.taps[1].drift_ppm) = (Nanos(81_234_567_891), 30.0);
    let report = analyze(&scenario, &scenario.plan, None);
    assert_eq!(likely(&report), ["GateBaseTimeWrong at sw1:p2"]);
}
