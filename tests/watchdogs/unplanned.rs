use super::*;
use crate::support::classes;
use crate::traffic::probability;

#[test]
fn a_controller_that_follows_its_device_is_not_at_fault() {
    let report = machine(|_, device, cycle| device == 4 && cycle > 700).analyze();
    assert!(classes(&report, "remarks").contains(&"EndsAfterPartner"), "{}", report["remarks"]);
    assert_first_at(&report, &address(4));
    assert!(!report["causes"].to_string().contains(&format!("[\"{}\"]", address(CONTROLLER))), "{}", report["causes"]);
}

#[test]
fn a_pause_of_most_connections_is_no_gap_of_the_capture() {
    let report = machine(|_, device, cycle| device > 2 && (710..716).contains(&cycle)).analyze();
    assert_eq!(likely(&report), [format!("LinkDown at {}", [3, 4, 5].map(address).join(", "))]);
    let dropped_at_once = machine(|_, _, _| false).without(|sender, ms| sender != 2 && (710..800).contains(&ms));
    assert_eq!(likely(&dropped_at_once.analyze()), [""; 0]);
}

#[test]
fn three_devices_that_are_sought_share_a_part() {
    let report = with_searches(machine(|_, device, _| device > 2), &[3, 4, 5]).analyze();
    assert_eq!(likely(&report), ["SharedPartFailed at d3, d4, d5"]);
}

#[test]
fn a_call_may_end() {
    let mut recording = machine(|_, _, _| false);
    for (count, (from, to)) in (0..40).flat_map(|count| [(count, (7, 8)), (count, (8, 7))]) {
        let udp = format!("8100 a000 0800 4500 002e 0000 0000 4011 0000 c000020{from} c000020{to} 4000 4000 001a 0000");
        recording.add(count * 20 * MS + i64::from(from) * 100_000, from, to, &udp);
    }
    assert_eq!(recording.analyze()["verdict"], "healthy");
}

#[test]
fn loss_in_one_stream_of_a_sender_is_hardly_a_bad_link() {
    let lossy = |struck: &[u8]| {
        let mut recording = machine(|_, _, _| false);
        recording
            .0
            .retain(|(time, frame)| !struck.contains(&frame[5]) || (time / MS + i64::from(frame[5]) * 7) % 53 > 0);
        probability(&recording.analyze(), "LossyLink")
    };
    assert!(lossy(&[4]) < 0.5 && lossy(&DEVICES) > 0.7, "{} {}", lossy(&[4]), lossy(&DEVICES));
}
