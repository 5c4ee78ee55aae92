//! Bridges that keep streams back or take too long, and links that are quicker than planned.

use crate::slips::against_another_plan;
use crate::traffic::{
    assert_all_found, assert_near, assert_ranked_first, bed, bed_for, diagnose, likely, probability, setting, size,
    written,
};
use tsndiag_model::{Direction, Speed};
use tsndiag_sim::networks::Mechanism;

#[test]
fn a_stream_that_ends_between_two_taps_while_others_pass_is_not_forwarded() {
    for fault in ["stream-blocked,at=sw2:p2", "stream-blocked,at=sw2:p2,from=80ms"] {
        // A listener that is plugged in elsewhere gives the same.
        assert_ranked_first(&bed(Mechanism::Gates, &[fault]));
    }
}

#[test]
fn a_port_without_gates_that_passes_only_untagged_frames_lacks_the_vlan() {
    let report = diagnose(&bed(Mechanism::Preemption, &["vlan-blocked,at=sw2:p2"]));
    assert_eq!(likely(&report), ["StreamNotForwarded at sw2:p2"]);
}

#[test]
fn a_stream_that_no_tap_has_may_be_kept_back_as_well_as_never_sent() {
    let report = diagnose(&bed(Mechanism::Gates, &["stream-blocked,at=sw1:p2"]));
    assert!(probability(&report, "StreamNotForwarded") > 0.1, "{}", report["causes"]);
    assert!(probability(&report, "TalkerStopped") < 0.9, "{}", report["causes"]);
    assert!(report["next_check"].is_object());
}

#[test]
fn a_bridge_that_delays_both_directions_is_too_slow() {
    let mut scenario = bed(Mechanism::Preemption, &["slow-bridge,at=sw2,size=25us"]);
    scenario.plan.taps.iter_mut().for_each(|tap| tap.direction = Direction::Both);
    let report = assert_all_found(&scenario);
    assert_near(&size(&report), 25.0, 1.0);
}

#[test]
fn a_cut_through_bridge_that_stores_frames_is_no_unplanned_switch() {
    let scenario = bed_for(&["cut-through-off,at=sw2"]);
    assert_eq!(setting(&assert_all_found(&scenario)), "it stores each frame, and should cut through");
}

#[test]
fn a_link_that_runs_faster_than_planned_is_no_early_talker() {
    let report = against_another_plan(&bed(Mechanism::Gates, &[]), |plan| {
        plan.links[0].speed = Speed::mbit(100);
        plan.streams.iter_mut().for_each(|stream| (stream.deadline, stream.jitter) = (None, None));
        plan.ports.iter_mut().for_each(|port| port.schedule = None);
    });
    assert_eq!(likely(&report), ["IncorrectLinkSpeed at plc:p1, sw1:p1"]);
    assert_eq!(setting(&report), "this link runs at 1 Gbit/s, planned 100 Mbit/s");
}

#[test]
fn an_export_that_shows_why_frames_are_missing_leaves_no_second_cause() {
    let no_vlan =
        ("vlan-blocked,at=sw2:p2", "port vlan-id\np2 1 PVID Egress Untagged\n   200\n", "VlanTagWrong at sw2:p2");
    let shaper = "qdisc mqprio 100: dev p2 root tc 2 map 0 0 0 1 0 0 0 0 0 0 0 0 0 0 0 0\n queues:(0:0) (1:1)\n\
                  qdisc cbs 200: dev p2 parent 100:2 hicredit 30 locredit -1470 sendslope -992500 idleslope 7500 offload 0\n";
    for (fault, export, cause) in [no_vlan, ("slope-low,at=sw2:p2,size=25%", shaper, "ShaperFault at sw2:p2")] {
        let mut scenario = bed_for(&[fault]);
        scenario.plan.ports.iter_mut().for_each(|port| port.schedule = None);
        scenario.plan.streams.iter_mut().for_each(|stream| (stream.deadline, stream.jitter) = (None, None));
        let folder = written(&scenario);
        folder.write("exports/sw2/settings.txt", export);
        assert_eq!(likely(&folder.analyze(&["."])), [cause]);
    }
}

#[test]
fn one_stream_that_loses_frames_evenly_between_two_taps_is_metered() {
    let report = assert_all_found(&bed(Mechanism::Gates, &["stream-metered,at=sw2:p2,size=12%"]));
    assert_eq!(likely(&report), ["StreamNotForwarded at sw2:p1"]);
    assert_near(&size(&report), 12.0, 1.0);
}

#[test]
fn a_link_behind_a_tap_that_lacks_the_frames_already_has_not_lost_them() {
    let mut scenario = bed(Mechanism::Preemption, &["stream-metered,at=sw2:p2,size=4%"]);
    let port = scenario.plan.port_named("io4:p1").unwrap();
    scenario.add_tap(scenario.plan[port].peer);
    scenario.plan.taps[2] = tsndiag_model::Tap { port, direction: Direction::Ingress, ..scenario.plan.taps[2].clone() };
    assert!(probability(&assert_all_found(&scenario), "LossyLink") < 0.1);
}

#[test]
fn streams_that_stop_while_others_come_back_may_have_lost_one_direction_of_a_link() {
    let mut scenario = bed(Mechanism::Gates, &["vlan-blocked,at=sw2:p1,from=90ms"]);
    scenario.plan.taps.iter_mut().for_each(|tap| tap.direction = Direction::Both);
    scenario.plan.taps[0].port = scenario.plan.port_named("plc:p1").unwrap();
    assert!(probability(&diagnose(&scenario), "LinkDown") > 0.1);
}
