//! The size of a fault, as the report states it.

use crate::traffic::{assert_near, assert_ranked_first, bed, diagnose, drawn, setting, size, symptom, with_one_fault};
use tsndiag_sim::FaultKind;
use tsndiag_sim::networks::{Family, Mechanism};

#[test]
fn loss_that_starts_halfway_is_sized_from_then_on() {
    let report = diagnose(&bed(Mechanism::Gates, &["lossy-link,at=sw1:p2,size=20%,from=120ms"]));
    assert_near(&symptom(&report, "ScatteredLoss")["values"]["lossPercent"], 20.0, 5.0);
}

#[test]
fn copies_and_a_sleeping_link_are_sized() {
    let doubled = diagnose(&bed(Mechanism::Gates, &["duplication,at=sw2:p2,size=10%"]));
    assert!(setting(&doubled).ends_with("% of the frames come twice"));
    assert_near(&size(&doubled), 10.0, 4.0);
    let asleep = diagnose(&with_one_fault(FaultKind::EeeWake, 3_900_108));
    assert!(setting(&asleep).ends_with("µs for the link to wake"));
    assert_near(&size(&asleep), 16.5, 2.0);
}

#[test]
fn a_segment_is_over_its_budget_by_no_more_than_was_added() {
    // 396 µs are added halfway, to frames that had a little time to spare.
    let report = diagnose(&with_one_fault(FaultKind::SegmentOverBudget, 3_900_245));
    assert!(setting(&report).ends_with("µs more than its budget"));
    assert_near(&size(&report), 300.0, 96.0);
}

#[test]
fn a_cycle_is_not_mistaken_for_the_grid_that_it_shares_with_the_planned_one() {
    // 400 µs in place of 500 µs, behind a slow link.
    let report = assert_ranked_first(&drawn(Family::Plant, 7_700_443));
    assert_eq!(symptom(&report, "WindowsAtOtherPace")["values"]["fittedCycle"], 400_000);
}
