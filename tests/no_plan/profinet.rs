use super::recording::{CONTROLLER, MS, RUNNING, Recording, address};
use super::{assert_cause, assert_healthy};

const OUT_OF_RESOURCES: u32 = 0xdb81_4004;
const SLOT_3_EMPTY: &str = "8104 0014 0100 0001 00000000 0001 0003 00000000 0000 0000";

fn connected(mut recording: Recording) -> Recording {
    recording.connect(-10 * MS, 2, 0, "");
    recording
}

#[test]
fn a_start_up_and_an_orderly_release_are_healthy() {
    let mut recording = connected(Recording::machine().without(|sender, ms| sender == 2 && !(20..1000).contains(&ms)));
    recording.stream(2, CONTROLLER, 0..20, 0x11);
    recording.connect(-500 * MS, 2, OUT_OF_RESOURCES, "").search(-600 * MS, "controller");
    recording.call(1000 * MS, CONTROLLER, 2, 1, None, "").abort(1001 * MS, 2, CONTROLLER, 15).abort(
        1003 * MS,
        CONTROLLER,
        2,
        5,
    );
    assert_healthy(&recording.analyze());
}

#[test]
fn a_refusal_is_told_in_words() {
    let report = Recording::default().connect(0, 2, OUT_OF_RESOURCES, "").analyze();
    assert_cause(&report, "ConnectionRejected", &address(2));
    assert!(report["causes"][0].to_string().contains("no connection free"));
}

#[test]
fn a_module_difference_explains_the_problem_indicator() {
    let mut recording = Recording::machine().without(|sender, _| sender == 2);
    recording.stream(2, CONTROLLER, 0..2000, 0x15);
    assert_cause(&recording.analyze(), "DeviceFault", &address(2));
    let report = recording.identified(-20 * MS, 2, "valves", 2).connect(-10 * MS, 2, 0, SLOT_3_EMPTY).analyze();
    assert_cause(&report, "ModuleMismatch", "valves");
    assert!(report["causes"][0].to_string().contains("slot 3 is empty"));
}

#[test]
fn a_watchdog_that_expires_on_the_senders_own_pause_is_too_tight() {
    let mut recording = connected(Recording::machine().without(|sender, ms| sender == 2 && ms >= 1000));
    (1000..1003).for_each(|count| recording.cyclic((count + 3) * MS, 2, CONTROLLER, count, RUNNING));
    let report = recording.abort(1002 * MS + MS / 2, CONTROLLER, 2, 5).analyze();
    assert_cause(&report, "WatchdogTooTight", &address(2));
    assert!(report["causes"][0].to_string().contains("the watchdog time is 3 ms"));
}

#[test]
fn a_watchdog_that_expires_on_silence_is_not_too_tight() {
    let mut recording = connected(Recording::machine().without(|sender, ms| sender == 2 && ms >= 1000));
    let report = recording.abort(1002 * MS + MS / 2, CONTROLLER, 2, 5).analyze();
    let mut causes = crate::support::classes(&report, "causes");
    causes.sort();
    assert_eq!(causes, ["LinkDown", "TalkerStopped"]);
}

#[test]
fn alarms_name_their_cause_until_they_go() {
    let wrong_neighbour = "8002 8000 0800 8001 8000 00000000";
    assert_cause(&Recording::machine().alarm(MS, 2, 0x0e, wrong_neighbour).analyze(), "WrongCabling", &address(2));
    assert_cause(&Recording::machine().alarm(MS, 2, 3, "").analyze(), "ModuleMismatch", &address(2));
    assert_healthy(&Recording::machine().alarm(MS, 2, 3, "").alarm(900 * MS, 2, 4, "").analyze());
}

#[test]
fn a_name_that_is_sought_in_vain_is_a_missing_or_a_nameless_device() {
    let mut recording = Recording::default();
    (0..6).for_each(|second| _ = recording.search(second * 2000 * MS, "drive"));
    assert_cause(&recording.analyze(), "DeviceMissing", "drive");
    assert_cause(&recording.clone().identified(MS, 5, "", 0).analyze(), "StationNameWrong", "drive");
    assert!(recording.identified(10_001 * MS, 5, "drive", 5).analyze()["causes"].as_array().unwrap().is_empty());
}

#[test]
fn names_and_addresses_must_be_unique_and_stay() {
    let answers = |later: i64, station, name, host| {
        Recording::machine().identified(MS, 5, "drive", 5).identified(later * MS, station, name, host).analyze()
    };
    assert_cause(&answers(2, 6, "drive", 6), "StationNameWrong", "drive");
    assert_cause(&answers(2, 6, "valves", 5), "IpAddressConflict", "drive");
    assert_cause(&answers(1500, 5, "", 5), "StationNameWrong", "drive");
    // A replacement answers a later request.
    assert_healthy(&answers(1500, 6, "drive", 5));
}
