//! Each kind of fault at each device of one network, with the inputs that can show it there.

use super::bed::{DEVICES, Fault, LINKS, end_name};
use super::{assert_cause, assert_healthy, assert_says};
use serde_json::Value;

const ALL: &[usize] = &[0, 1, 2, 3, 4, 5, 6];
/// Those whose own messages pass a tap.
const TAPPED: &[usize] = &[0, 1, 2, 5];

fn report(fault: Fault, captures: bool, exports: bool) -> Value {
    println!("{fault:?}, captures: {captures}, exports: {exports}");
    fault.case(true, captures, exports).analyze(&["."])
}

#[track_caller]
fn assert_found(fault: fn(usize) -> Fault, class: &str, with_exports: &[usize], from_captures: &[usize]) {
    for &device in with_exports {
        assert_cause(&report(fault(device), true, true), class, DEVICES[device]);
        assert_cause(&report(fault(device), false, true), class, DEVICES[device]);
    }
    for &device in from_captures {
        assert_cause(&report(fault(device), true, false), class, DEVICES[device]);
    }
}

#[test]
fn the_network_without_a_fault_is_healthy_from_any_inputs() {
    for plan in [true, false] {
        for (captures, exports) in [(true, true), (true, false), (false, true)] {
            assert_healthy(&Fault::None.case(plan, captures, exports).analyze(&["."]));
        }
    }
}

#[test]
fn another_domain() {
    assert_found(Fault::Domain, "PtpProfileMismatch", ALL, TAPPED);
    let texts = ["domainNumber 1", "set `domainNumber 0`", "pmc -u -b 0 -t 1 -d 0"];
    assert_says(&report(Fault::Domain(5), true, true), &texts);
}

#[test]
fn another_transport_specific() {
    assert_found(Fault::TransportSpecific, "PtpProfileMismatch", ALL, TAPPED);
}

#[test]
fn another_sync_interval() {
    assert_found(Fault::SyncInterval, "PtpProfileMismatch", ALL, &[0, 1, 2]);
    assert_says(&report(Fault::SyncInterval(1), true, false), &["31.25 ms", "125 ms", "set `logSyncInterval -3`"]);
}

#[test]
fn a_threshold_below_the_peer_delay() {
    assert_found(Fault::Threshold, "PeerDelayAboveThreshold", ALL, &[]);
    assert_says(&report(Fault::Threshold(4), false, true), &["410 ns", "300 ns", "neighborPropDelayThresh 800"]);
}

#[test]
fn a_rogue_grandmaster() {
    assert_found(Fault::Rogue, "WrongGrandmaster", &[0, 1, 2, 4, 5, 6], &[0, 1, 2, 4, 5, 6]);
}

#[test]
fn a_daemon_that_stops() {
    assert_found(Fault::Stopped, "GrandmasterLost", &[3], &[3]);
    assert_found(Fault::Stopped, "PtpRelayFaulty", &[0, 1, 2], &[1]);
    assert_found(Fault::Stopped, "ClockNotSynchronized", &[4, 5, 6], &[5]);
}

#[test]
fn a_dead_link_explains_the_new_grandmaster_behind_it() {
    for (link, [a, b]) in LINKS.into_iter().enumerate() {
        let report = report(Fault::LinkDown(link), true, true);
        let place = report["causes"][0]["location"][0].as_str().unwrap_or_default().to_owned();
        assert!([end_name(a), end_name(b)].contains(&place), "{place}");
        assert_cause(&report, "LinkDown", &place);
    }
}

#[test]
fn without_a_plan_the_devices_are_compared_with_each_other() {
    for (fault, class, place) in [
        (Fault::Domain(5), "PtpProfileMismatch", "io2"),
        (Fault::TransportSpecific(1), "PtpProfileMismatch", "sw2"),
        (Fault::Threshold(1), "PeerDelayAboveThreshold", "sw2"),
        (Fault::Stopped(3), "GrandmasterLost", "plc"),
        (Fault::LinkDown(3), "LinkDown", "io1"),
    ] {
        println!("{fault:?}");
        assert_cause(&fault.case(false, true, true).analyze(&["."]), class, place);
    }
}
