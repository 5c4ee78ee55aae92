//! The plan's limits on one probe's timing: which it broke, and which it kept.

use super::Courses;
use super::course::{Basis, Course, Standing};
use super::pace::may_be_a_period_late;
use super::shape::Shape;
use crate::traffic::scene::{Probe, Scene};
use crate::{Finding, Point};
use tsndiag_model::Nanos;

pub(super) fn broken(scene: &Scene<'_>, courses: &Courses, index: usize, course: &Course) -> Vec<Finding> {
    let probe = &scene.probes[index];
    let checks = [
        deadline(scene, probe, course),
        jitter(scene, probe, course),
        order(scene, courses, probe, course),
        drift(scene, probe, course),
    ];
    checks.into_iter().flatten().collect()
}

fn shown(scene: &Scene<'_>, probe: &Probe<'_>, finding: Finding, points: &[Point]) -> Option<Finding> {
    let finding = finding.during(points.first()?.time, points.last()?.time);
    Some(scene.about(probe, finding, points.iter().map(|point| point.number)))
}

fn deadline(scene: &Scene<'_>, probe: &Probe<'_>, course: &Course) -> Option<Finding> {
    let limit = course.deadline?;
    // A frame that comes before it can have been sent is that of the period before.
    let wraps = matches!(course.shape, Shape::MissedWindow { .. } | Shape::Sawtooth { .. });
    let true_value = |point: &Point| {
        if wraps && point.value < -course.tolerance { point.value + course.period } else { point.value }
    };
    let late: Vec<Point> =
        course.points.iter().filter(|point| true_value(point) > limit + course.noise).copied().collect();
    let worst = late.iter().map(true_value).max()?;
    let text = format!(
        "{}: {} of {} frames {} the deadline, by up to {}.",
        scene.label(probe),
        late.len(),
        course.points.len(),
        if late.len() == 1 { "misses" } else { "miss" },
        worst - limit
    );
    let finding =
        Finding::symptom("DeadlineScheduledTrafficViolated", text).against(worst + course.zero, limit + course.zero);
    shown(scene, probe, finding, &late)
}

fn jitter(scene: &Scene<'_>, probe: &Probe<'_>, course: &Course) -> Option<Finding> {
    let (limit, spread) = (course.jitter?, course.sorted.spread(0.0));
    let what = if course.basis == Basis::Interval { "interval" } else { "arrival" };
    let text = format!("{}: the {what} varies by {spread}; {limit} is allowed.", scene.label(probe));
    let beyond: Vec<Point> = course.beyond_jitter().copied().collect();
    shown(scene, probe, Finding::symptom("JitterOutOfBounds", text).against(spread, limit), &beyond)
}

/// The probe's frames now come behind those of a stream that is planned after it.
fn order(scene: &Scene<'_>, courses: &Courses, probe: &Probe<'_>, course: &Course) -> Option<Finding> {
    let usual = |course: &Course| course.sorted.median() + course.zero;
    let neighbours =
        scene.through[probe.port.0].iter().take(256).filter(|&&other| scene.probes[other].view == probe.view);
    let (overtaker, _) = neighbours.filter_map(|&other| Some((&scene.probes[other], courses[other].as_ref()?))).find(
        |(other, theirs)| {
            let planned_behind = theirs.passage.brisk + theirs.zero > course.passage.unhindered + course.zero
                || other.stream.talker == probe.stream.talker && other.stream.offset > probe.stream.offset;
            let comparable = theirs.is_absolute() && course.is_absolute() && theirs.standing == Standing::InOrder;
            comparable && planned_behind && usual(theirs) + course.noise * 2 < usual(course)
        },
    )?;
    let text = format!(
        "{}: its frames come after those of {}, which are planned behind them.",
        scene.label(probe),
        overtaker.stream.name
    );
    shown(scene, probe, Finding::symptom("SequenceScheduledTrafficNotAsExpected", text), &course.points)
}

fn drift(scene: &Scene<'_>, probe: &Probe<'_>, course: &Course) -> Option<Finding> {
    let Shape::Ramp { slope, moved } = course.shape else { return None };
    let text =
        format!("{}: the arrival drifts by {:+.1} ppm, {} at a stretch.", scene.label(probe), slope * 1e6, moved.abs());
    let limit = course.tolerance * 2 + scene.allowed_offset();
    shown(scene, probe, Finding::symptom("OffsetDrift", text).against(moved.abs(), limit), &course.points)
}

/// What the frames do, to follow "they".
pub(super) fn range_in_words(scene: &Scene<'_>, course: &Course) -> String {
    let (low, high) = (course.sorted.min() + course.zero, course.sorted.max() + course.zero);
    match course.basis {
        Basis::Phase => format!("pass {low} to {high} into the period"),
        Basis::RelativePhase => format!("keep their place within {}", high - low),
        Basis::Latency(from) => format!("take {low} to {high} from {}", scene.view(&scene.probes[from]).name),
        Basis::Interval => format!("come every {low} to {high}"),
    }
}

pub(super) fn kept(scene: &Scene<'_>, index: usize, course: &Course) -> Vec<Finding> {
    let probe = &scene.probes[index];
    let (label, view) = (scene.label(probe), scene.view(probe));
    let about = |finding: Finding| finding.of_stream(&probe.stream.name).at_tap(view.name);
    let what = range_in_words(scene, course);
    let worst =
        course.points.iter().max_by_key(|point| (point.value - course.sorted.median()).abs()).map(|point| point.number);
    let mut findings = vec![match course.standing {
        Standing::Stalled => {
            let text = format!(
                "{label}: frames {what}. Only single ones are far off, as when a host that takes software timestamps stalls."
            );
            scene.about(probe, Finding::remark("IsolatedOutliers", text), worst)
        }
        Standing::ClosingUp => {
            let text = format!(
                "{label}: frames {what}, earlier where the frames that they usually wait for are missing or moved."
            );
            scene.about(probe, Finding::remark("FramesCloseUp", text), worst)
        }
        Standing::Tolerable => {
            let predicted = format!("{} to {}", course.zero, course.passage.latest + course.zero);
            about(Finding::in_order(
                "TimingInOrder",
                format!("{label}: frames {what}; predicted {predicted}, but within the plan's limits."),
            ))
        }
        _ => about(Finding::in_order("TimingInOrder", format!("{label}: frames {what}."))),
    }];
    if let (Standing::Tolerable, Shape::Early { by }) = (course.standing, course.shape) {
        let text =
            format!("{label}: frames come about {by} earlier than planned, which breaks none of the plan's limits.");
        findings.push(scene.about(probe, Finding::remark("EarlyWithinLimits", text), worst));
    }
    if may_be_a_period_late(scene, probe, course) {
        let reason = format!(
            "{label}: frames come far sooner than the bridges' forwarding delays suggest. Either the plan overstates these, or the frames are a whole period late."
        );
        findings.push(about(Finding::not_checked("DeadlineScheduledTrafficViolated", reason)));
    }
    if let Some(limit) = course.jitter.filter(|&limit| course.noise * 2 > limit && limit > Nanos::ZERO) {
        let reason =
            format!("{label}: timestamps good to {} are too coarse for a jitter limit of {limit}.", course.noise);
        findings.push(about(Finding::not_checked("JitterOutOfBounds", reason)));
    }
    findings
}
