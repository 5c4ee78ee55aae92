//! Frames that lose their VLAN tag or priority on the way, alone and beside other trouble.

use crate::conditions::under;
use crate::support::classes;
use crate::traffic::{bed, diagnose, drawn, likely, symptom, with_one_fault};
use tsndiag_sim::FaultKind;
use tsndiag_sim::networks::{Condition, Family, Mechanism};

#[test]
fn a_tag_that_changes_halfway_stops_no_stream() {
    for fault in ["vlan-stripped,at=sw2:p2,from=100ms", "vlan-priority,at=sw2:p2,size=1,from=100ms"] {
        let report = diagnose(&bed(Mechanism::Preemption, &[fault]));
        assert!(!classes(&report, "symptoms").contains(&"StopsForGood"), "{fault}");
        assert_eq!(symptom(&report, "TagNotAsPlanned")["values"]["startsLate"], true, "{fault}");
        assert_eq!(likely(&report), ["VlanTagWrong at sw2:p2"], "{fault}");
    }
}

#[test]
fn a_mirror_port_that_doubles_wrongly_tagged_frames_is_a_remark() {
    let mut scenario = bed(Mechanism::Preemption, &["vlan-stripped,at=sw2:p2"]);
    (scenario.taps[1].doubles, scenario.taps[1].mpackets) = (true, false);
    assert_eq!(likely(&diagnose(&scenario)), ["VlanTagWrong at sw2:p2"]);
}

#[test]
fn a_wrong_tag_does_not_explain_a_clock() {
    let seconds = [
        ("clock-step,at=plc,size=-40us,from=100ms", "ClockStep at plc"),
        ("talker-drift,at=plc,size=-200ppm", "ClockNotSynchronized at plc"),
    ];
    for (second, cause) in seconds {
        let report = diagnose(&bed(Mechanism::Preemption, &["vlan-priority,at=sw2:p2,size=1", second]));
        assert_eq!(likely(&report), [cause, "VlanTagWrong at sw2:p2"]);
    }
}

#[test]
fn redundant_copies_that_win_their_race_without_a_tag_are_not_lost() {
    let report = diagnose(&drawn(Family::Field, 2_400_867));
    assert!(!classes(&report, "symptoms").contains(&"ScatteredLoss"));
    let [cause] = &likely(&report)[..] else { panic!("{}", report["causes"]) };
    assert!(cause.starts_with("VlanTagWrong at") && cause.contains("sw2:p1"), "{cause}");
}

#[test]
fn a_lost_priority_is_located_by_its_times_where_the_taps_hide_the_tags() {
    let report = under(Condition::HiddenTags, with_one_fault(FaultKind::VlanPriority, 7_630_016));
    assert_eq!(likely(&report), ["VlanTagWrong at sw1:p3"]);
    assert!(classes(&report, "measured").contains(&"FitsLostPriority"));
}

#[test]
fn hidden_tags_do_not_outweigh_a_setting_that_fits() {
    assert_eq!(likely(&under(Condition::HiddenTags, drawn(Family::Plant, 7_620_129))), ["TalkerOffsetWrong at plc"]);
}
