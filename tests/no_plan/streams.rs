use super::recording::{CONTROLLER, MS, RUNNING, Recording, address};
use super::{assert_cause, assert_healthy};

#[test]
fn a_regular_machine_is_healthy_and_its_streams_are_listed() {
    let report = Recording::machine().analyze();
    assert_healthy(&report);
    let streams = report["streams"].as_array().unwrap();
    assert_eq!(streams.len(), 4);
    assert!(
        streams.iter().all(|it| it["frames"] == 2000 && it["lost"] == 0 && it["period_ns"] == 1_000_000),
        "{streams:?}"
    );
    assert!(report.to_string().contains("plan learn"));
}

#[test]
fn a_capture_that_allows_no_check_is_inconclusive() {
    assert_eq!(Recording::default().add(0, 1, 2, "0806").analyze()["verdict"], "inconclusive");
}

#[test]
fn untidy_captures_of_a_healthy_machine_give_no_symptom() {
    let machine = Recording::machine().sorted();
    let retimed =
        |time: fn(i64) -> i64| Recording(machine.0.iter().map(|(at, frame)| (time(*at), frame.clone())).collect());
    let joined = |other: Recording| Recording([machine.0.clone(), other.0].concat());
    let doubled = joined(retimed(|time| time + 2_000)).sorted();
    let merged = joined(retimed(|time| time + 86_400_123 * MS));
    let backwards = joined(retimed(|time| time - 86_400_123 * MS));
    let other_machine_later = joined(retimed(|time| time + 5_000 * MS).without(|sender, _| sender == 3));
    let bunched = retimed(|time| time / (4 * MS) * 4 * MS + time % (4 * MS) / 1_000);
    let stalled = retimed(|time| if (500..700).contains(&(time / MS)) { 700 * MS } else { time });
    let slow_start = retimed(|time| {
        if time / MS % 500 < 200 { (time / (500 * MS) * 500 + 200) * MS + time % (500 * MS) / 100 } else { time }
    })
    .sorted();
    let clock_set = retimed(|time| if time > 900 * MS { time + 37 * MS } else { time });
    let one_direction = machine.clone().without(|sender, _| sender == CONTROLLER);
    let dropping = machine.clone().without(|_, ms| ms % 300 > 290 || ms % 77 == 5);
    let one_lost = machine.clone().without(|sender, ms| sender == 2 && ms == 700);
    let late_start = machine.clone().without(|sender, ms| sender == 3 && ms < 1200);
    for recording in [
        doubled,
        merged,
        backwards,
        other_machine_later,
        bunched,
        stalled,
        slow_start,
        clock_set,
        one_direction,
        dropping,
        one_lost,
        late_start,
    ] {
        assert_healthy(&recording.analyze_as_it_is());
    }
}

#[test]
fn scattered_loss_in_one_stream_is_a_lossy_link() {
    let report = Recording::machine().without(|sender, ms| sender == 2 && ms % 97 == 50).analyze();
    assert_cause(&report, "LossyLink", &address(2));
    assert!(report["streams"].as_array().unwrap().iter().any(|it| it["lost"] == 21));
}

#[test]
fn a_stream_that_stops_alone_points_to_its_talker() {
    let report = Recording::machine().without(|sender, ms| sender == 3 && ms > 900).analyze();
    assert_cause(&report, "TalkerStopped", &address(3));
}

#[test]
fn an_uneven_sender_among_steady_ones_has_jitter() {
    let mut recording = Recording::machine().without(|sender, _| sender == 3);
    (0..2000).for_each(|cycle| {
        recording.cyclic(cycle * MS + cycle * cycle * 7919 % 601 * 1_000, 3, CONTROLLER, cycle, RUNNING)
    });
    assert_cause(&recording.analyze(), "TalkerJitter", &address(3));
}

#[test]
fn a_sender_that_speeds_up_babbles() {
    let mut recording = Recording::machine().without(|sender, ms| sender == 3 && ms >= 1000);
    (0..5000).for_each(|step| recording.cyclic(1000 * MS + step * MS / 5, 3, CONTROLLER, 1000 + step, RUNNING));
    assert_cause(&recording.analyze(), "BabblingTalker", &address(3));
}

#[test]
fn one_stream_whose_frames_pass_five_times_is_not_the_mirror_ports_doing() {
    let mut recording = Recording::machine();
    (0..8000).for_each(|step| {
        recording.cyclic(step / 4 * MS + 100_000 + step % 4 * 15_000, CONTROLLER, 2, step / 4, RUNNING)
    });
    let report = recording.analyze();
    assert_cause(&report, "BabblingTalker", &address(CONTROLLER));
    assert!(report["streams"].as_array().unwrap().iter().all(|it| it["frames"] == 2000 && it["lost"] == 0));
}

#[test]
fn a_broadcast_storm_is_an_overload() {
    let mut recording = Recording::machine();
    for step in 0..5000 {
        recording.add(step * MS / 10, 9, 0, "0806").0.last_mut().unwrap().1[..6].fill(0xff);
    }
    assert_cause(&recording.analyze(), "NetworkOverload", &address(9));
}

#[test]
fn a_ring_that_opens_has_lost_a_link_but_a_line_has_not() {
    assert_cause(&Recording::machine().ring_test(0, true).ring_test(20 * MS, false).analyze(), "LinkDown", &address(4));
    assert_healthy(&Recording::machine().ring_test(0, false).ring_test(20 * MS, false).analyze());
}
