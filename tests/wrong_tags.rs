//! Frames that lose their VLAN tag or priority on the way, alone and beside other trouble.

use crate::conditions::under;
use crate::support::{Folder, classes, wire};
use crate::traffic::{bed, diagnose, drawn, likely, symptom, with_one_fault};
use serde_json::Value;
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

/// The verdict on the small plan with these bytes put in behind the addresses and behind the tag.
fn with_further_tags(plan: &str, outer: &[u8], inner: fn(u64) -> Vec<u8>) -> Value {
    let record = |cycle: u64| {
        let record = wire::records(0, [cycle]);
        let frame = [&record[16..28], outer, &record[28..32], &inner(cycle), &record[32..]].concat();
        [&record[..8], &wire::words(&[frame.len() as u64; 2]), &frame].concat()
    };
    let folder = Folder::new();
    folder.write("plan.toml", plan);
    folder.write("mp1.pcap", [wire::pcap(0, []), (0..100).flat_map(record).collect()].concat());
    folder.analyze(&["."])["verdict"].clone()
}

#[test]
fn an_outer_tag_that_no_stream_has_is_a_trunks_or_a_mirrors() {
    assert_eq!(with_further_tags(wire::plan_with_one_tap(), &[0x88, 0xa8, 0x01, 0x2c], |_| Vec::new()), "healthy");
}

#[test]
fn a_redundant_copy_may_have_a_vlan_of_its_own() {
    let plan = wire::plan_with_one_tap().replace("frame_id =", "vlan = 7, frame_id =");
    let r_tag = |cycle: u64| vec![0xf1, 0xc1, 0, 0, 0, cycle as u8];
    assert_eq!(with_further_tags(&plan, &[], r_tag), "faulty");
    let second_link = "[[link]]\nends = ['sw1:p3', 'io1:p2']\nspeed = '1Gbit/s'\n";
    let redundant = plan.replace("priority = 6", "priority = 6\nredundancy = '802.1CB'") + second_link;
    assert_eq!(with_further_tags(&redundant, &[], r_tag), "healthy");
}
