use super::*;
use crate::Value;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use tsndiag_model::{Nanos, format};

/// Two talkers send through one gated port. A frame takes 1,664 ns, or 1,760 ns with its gap.
const SOUND: &str = "version = 1
device = [{ name = 'a' }, { name = 'b' }, { name = 'c' }, { name = 'sw', kind = 'bridge', forwarding_delay = '2us' }]
link = [
  { ends = ['a:1', 'sw:1'], speed = '1Gbit/s' },
  { ends = ['b:1', 'sw:2'], speed = '1Gbit/s' },
  { ends = ['sw:3', 'c:1'], speed = '1Gbit/s', delay = '0ns' },
]
[[schedule]]
ports = ['sw:3']
cycle = '1ms'
entries = [{ open = [7], duration = '20us' }, { open = [6], duration = '10us' }, { open = [0], duration = '970us' }]
[[stream]]
name = 'one'
talker = 'a'
listeners = ['c']
match = { vlan = 1 }
priority = 6
size = 200
period = '1ms'
offset = '10us'
deadline = '25us'
jitter = '1us'
[[stream]]
name = 'two'
talker = 'b'
listeners = ['c']
match = { vlan = 2 }
priority = 6
size = 200
period = '1ms'
offset = '11us'
deadline = '26us'
jitter = '1us'
";

type Edit<'a> = (&'a str, &'a str);

fn edited(edits: &[Edit<'_>]) -> String {
    edits.iter().fold(SOUND.to_owned(), |text, (old, new)| {
        assert!(text.contains(old), "{old}");
        text.replace(old, new)
    })
}

fn findings(edits: &[Edit<'_>]) -> Vec<Finding> {
    check(&format::read(&edited(edits)).unwrap())
}

#[track_caller]
fn only_symptom(edits: &[Edit<'_>], class: &str) -> Finding {
    let mut symptoms = findings(edits);
    symptoms.retain(|finding| finding.status == Status::Symptom);
    assert!(!symptoms.is_empty() && symptoms.iter().all(|finding| finding.class == class), "{symptoms:#?}");
    symptoms.remove(0)
}

#[track_caller]
fn remarks(edits: &[Edit<'_>]) -> Vec<String> {
    let findings = findings(edits);
    assert!(findings.iter().all(|finding| finding.status == Status::Remark), "{findings:#?}");
    findings.into_iter().map(|finding| finding.class).collect()
}

#[track_caller]
fn assert_time(finding: &Finding, property: &str, nanos: i64) {
    assert_eq!(finding.value(property), Some(&Value::Duration(Nanos(nanos))), "{finding:#?}");
}

fn window(length: &str) -> String {
    format!("[6], duration = '{length}'")
}

const WINDOW: &str = "[6], duration = '10us'";
const BRIDGE: &str = "forwarding_delay = '2us'";

#[test]
fn a_sound_plan_passes_only_when_it_is_checked_alone() {
    let plan = format::read(SOUND).unwrap();
    assert_eq!(check(&plan), []);
    assert_eq!(check_alone(&plan).iter().map(|finding| finding.status).collect::<Vec<_>>(), [Status::InOrder]);
}

#[test]
fn a_window_must_hold_its_frames_but_not_the_last_gap() {
    only_symptom(&[("open = [6]", "open = [5]")], "GateClosedInPlan");
    assert_time(&only_symptom(&[(WINDOW, &window("1663ns"))], "WindowBelowFramesInPlan"), "limit", 1_664);
    only_symptom(&[(WINDOW, &window("3423ns"))], "WindowBelowFramesInPlan");
    assert_eq!(remarks(&[(WINDOW, &window("3424ns"))]), ["GateListNotOneCycle"]);
}

#[test]
fn priorities_that_share_a_window_share_its_time() {
    let edits = [(WINDOW, "[5, 6], duration = '3us'"), ("2 }\npriority = 6", "2 }\npriority = 5")];
    only_symptom(&edits, "WindowBelowFramesInPlan");
}

#[test]
fn a_guard_band_counts_whatever_the_frames_size() {
    assert_time(&only_symptom(&[(BRIDGE, "guard_band = '12.3us'")], "WindowBelowGuardBandInPlan"), "limit", 12_300);
    only_symptom(&[(BRIDGE, "guard_band = '9us'")], "WindowBelowFramesInPlan");
    assert!(remarks(&[(BRIDGE, "guard_band = '8us'")]).is_empty());
}

#[test]
fn ptp_needs_a_window_towards_time_aware_devices() {
    only_symptom(&[("open = [7]", "open = []")], "ManagementGateClosedInPlan");
    assert!(remarks(&[("open = [7]", "open = []"), ("'c' }", "'c', time_aware = false }")]).is_empty());
}

#[test]
fn a_deadline_fails_only_if_it_does_at_best() {
    assert_time(&only_symptom(&[("'25us'", "'21663ns'")], "DeadlineMissedInPlan"), "measured", 21_664);
    assert!(remarks(&[("offset = '10us'", "offset = '21us'")]).contains(&"DeadlineAtRisk".to_owned()));
    let unsynchronised = ("offset = '10us'\ndeadline = '25us'", "max_latency = '3us'");
    assert_time(&only_symptom(&[unsynchronised], "DeadlineMissedInPlan"), "measured", 3_328);
}

#[test]
fn one_late_period_in_a_long_cycle_is_enough() {
    assert_time(&only_symptom(&[("cycle = '1ms'", "cycle = '2ms'")], "DeadlineMissedInPlan"), "measured", 1_021_664);
}

#[test]
fn uneven_cycles_are_a_symptom_where_they_break_a_limit() {
    only_symptom(&[("cycle = '1ms'", "cycle = '1000001ns'")], "CyclesUnevenInPlan");
    let no_limits = [("cycle = '1ms'", "cycle = '900us'"), ("deadline =", "#"), ("jitter =", "#")];
    assert!(remarks(&no_limits).contains(&"CyclesUneven".to_owned()));
}

#[test]
fn streams_collide_if_no_order_keeps_their_deadlines() {
    let collision = only_symptom(&[("'25us'", "'23us'"), ("'26us'", "'23us'")], "CollisionInPlan");
    assert_time(&collision, "measured", 424);
    remarks(&[("'25us'", "'23424ns'"), ("'26us'", "'23us'")]);
    let at_the_windows_end = [("'10us'\nd", "'26us'\nd"), ("'11us'", "'26us'"), ("deadline = '2", "deadline = '50")];
    only_symptom(&at_the_windows_end, "CollisionInPlan");
}

#[test]
fn offsets_of_one_talker_may_overlap_within_the_jitter() {
    assert_eq!(remarks(&[("talker = 'b'", "talker = 'a'")]), ["OffsetsOverlap"]);
    only_symptom(&[("talker = 'b'", "talker = 'a'"), ("'11us'", "'10us'")], "CollisionInPlan");
}

#[test]
fn load_is_held_against_the_link_the_limit_and_the_shaper() {
    only_symptom(&[("version = 1", "version = 1\nnetwork.max_load = '0.35%'")], "OverloadInPlan");
    assert!(remarks(&[("version = 1", "version = 1\nnetwork.max_load = '0.36%'")]).is_empty());
    let shaper = "version = 1\nshaper = [{ ports = ['sw:3'], priority = 6, idle_slope = '3Mbit/s' }]";
    only_symptom(&[("version = 1", shaper)], "IdleSlopeExceededInPlan");
}

#[test]
fn a_queue_must_hold_what_waits_for_the_gate() {
    let overflow = only_symptom(&[(BRIDGE, "queue_size = 399")], "QueueOverflowInPlan");
    assert_eq!(overflow.value("measured"), Some(&Value::Integer(400)));
    assert!(remarks(&[(BRIDGE, "queue_size = 400")]).is_empty());
}

#[test]
fn a_burst_piles_up_before_a_slower_link() {
    let slower = ("'1Gbit/s', delay", "'100Mbit/s', delay");
    let edits = [("['sw:3']", "[]"), ("deadline =", "frames = 10 #"), (BRIDGE, "queue_size = 1500"), slower];
    only_symptom(&edits, "QueueOverflowInPlan");
}

const UNGATED: Edit<'_> = ("['sw:3']", "[]");
const LOOSE: Edit<'_> = ("deadline = '2", "deadline = '50");

#[test]
fn a_slow_class_is_named_with_the_one_that_would_do() {
    let classes = |fast| {
        format!(
            "segment = {{ max_delay = '5ms', classes = [{{ name = 'fast', priorities = [{fast}], max_delay = '100us' }}] }}"
        )
    };
    let slow = only_symptom(&[UNGATED, LOOSE, ("delay = '0ns'", &classes(7))], "SegmentClassTooSlowInPlan");
    assert_eq!(slow.value("fasterClass"), Some(&"fast".into()));
    assert!(remarks(&[UNGATED, LOOSE, ("delay = '0ns'", &classes(6))]).is_empty());
}

#[test]
fn the_offset_given_for_a_missed_slot_catches_it() {
    let slot = ("delay = '0ns'", "segment = { max_delay = '10us', cycle = '1ms', slot_offset = '100us' }");
    let missed = only_symptom(&[UNGATED, LOOSE, slot, ("'11us'", "'99us'")], "SlotMissedInPlan");
    assert_time(&missed, "slotMissedBy", 664);
    let Some(&Value::Duration(offset)) = missed.value("fixingOffset") else { panic!("{missed:?}") };
    assert!(remarks(&[UNGATED, LOOSE, slot, ("'11us'", &format!("'{}ns'", offset.0))]).is_empty());
    assert_eq!(remarks(&[UNGATED, LOOSE, slot, ("'11us'", "'97us'")]), ["SlotNarrowlyMissed"]);
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn extreme_times_give_findings_with_a_place(times in prop::collection::vec((1..=i64::MAX, 0..63_u32), 4)) {
        let [cycle, period, offset, deadline] = [0_usize, 1, 2, 3].map(|at| (times[at].0 >> times[at].1).max(1));
        let found = findings(&[
            ("cycle = '1ms'", &format!("cycle = '{cycle}ns'")),
            ("period = '1ms'", &format!("period = '{period}ns'")),
            ("'11us'", &format!("'{offset}ns'")),
            ("'26us'", &format!("'{deadline}ns'")),
            (BRIDGE, "queue_size = 1500"),
        ]);
        prop_assert!(found.iter().all(|finding| finding.status != Status::Symptom || !finding.places.is_empty()));
    }
}
