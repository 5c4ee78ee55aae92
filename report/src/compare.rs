//! Whether a repair worked: what went, what stayed and what is new between two reports.

use crate::json::{self, Cause, Finding, Report};
use crate::text::{Page, ink};
use crate::words::{capitalised, count, listed, percent};
use crate::{TextStyle, Verdict};
use serde::Serialize;
use std::collections::{BTreeMap, HashMap, HashSet};
use tsndiag_reasoner::LIKELY;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Repaired,
    PartlyRepaired,
    NotRepaired,
    /// Something is wrong that was not before.
    NewFault,
    /// The second case does not show what the first did, but it could not have.
    CannotTell,
    StillHealthy,
}

#[derive(Clone, Debug, Serialize)]
pub struct Comparison {
    version: u32,
    pub outcome: Outcome,
    before: Verdict,
    after: Verdict,
    causes: Changes<Cause>,
    symptoms: Changes<Finding>,
}

#[derive(Clone, Debug, Default, Serialize)]
struct Changes<T> {
    gone: Vec<T>,
    /// As they are now.
    stayed: Vec<T>,
    new: Vec<T>,
    /// Absent from the second case, which did not look where they had shown.
    not_checked_again: Vec<T>,
}

/// What makes two symptoms the same, whatever their numbers.
fn identity(symptom: &Finding) -> (&str, Option<&String>, Option<&String>, Option<&Vec<String>>) {
    (&symptom.class, symptom.stream.as_ref(), symptom.tap.as_ref(), symptom.places.get("observedAt"))
}

fn is_same_fault(one: &Cause, other: &Cause) -> bool {
    let is_anywhere = one.location.is_empty() || other.location.is_empty();
    one.class == other.class && (is_anywhere || one.location.iter().any(|place| other.location.contains(place)))
}

/// The causes that a report stands by.
fn held(report: &Report) -> impl Iterator<Item = &Cause> {
    report.causes.iter().enumerate().filter(|(rank, cause)| *rank == 0 || cause.probability >= LIKELY).map(|(_, it)| it)
}

/// What two reports looked at.
struct Coverage<'a> {
    after: &'a Report,
    taps_before: HashSet<&'a String>,
    /// By the file of their exports.
    devices_before: HashMap<&'a String, &'a String>,
    taps: HashSet<&'a String>,
    devices: HashSet<&'a String>,
    /// As stream and tap.
    streams: HashSet<(&'a String, &'a String)>,
    /// As class, stream and tap.
    not_checked: HashSet<(&'a String, Option<&'a String>, Option<&'a String>)>,
}

impl<'a> Coverage<'a> {
    fn new(before: &'a Report, after: &'a Report) -> Self {
        let taps = |report: &'a Report| report.inputs.iter().flat_map(|input| &input.taps).collect();
        Self {
            after,
            taps_before: taps(before),
            devices_before: before.inputs.iter().filter_map(|it| Some((&it.path, it.device.as_ref()?))).collect(),
            taps: taps(after),
            devices: after.inputs.iter().filter_map(|input| input.device.as_ref()).collect(),
            streams: after.streams.iter().map(|row| (&row.name, &row.tap)).collect(),
            not_checked: after.not_checked.iter().map(|it| (&it.class, it.stream.as_ref(), it.tap.as_ref())).collect(),
        }
    }

    /// Whether the second report holds the measurement that had shown `symptom`.
    fn looked_again(&self, symptom: &Finding) -> bool {
        let (stream, tap) = (symptom.stream.as_ref(), symptom.tap.as_ref());
        let is_measured = stream.zip(tap).is_some_and(|row| self.streams.contains(&row));
        // An entry that names neither stream nor tap is about those that were not measured.
        let mut scopes =
            [(stream, tap), (stream, None), (None, tap)].into_iter().chain((!is_measured).then_some((None, None)));
        let mut devices = symptom.evidence.iter().filter_map(|evidence| match evidence {
            json::Evidence::Line { file, .. } => self.devices_before.get(file),
            json::Evidence::Frames { .. } => None,
        });
        let has_frames = || self.after.inputs.iter().any(|input| input.frames.is_some_and(|frames| frames > 0));
        self.after.verdict != Verdict::Inconclusive
            && !scopes.any(|(stream, tap)| self.not_checked.contains(&(&symptom.class, stream, tap)))
            && tap.is_none_or(|tap| (!self.taps_before.contains(tap) || self.taps.contains(tap)) && has_frames())
            && devices.all(|device| self.devices.contains(device))
    }
}

impl Comparison {
    pub fn new(before: &Report, after: &Report) -> Self {
        let (earlier, later): (HashSet<_>, HashSet<_>) =
            (before.symptoms.iter().map(identity).collect(), after.symptoms.iter().map(identity).collect());
        let coverage = Coverage::new(before, after);
        let is_gone = |symptom: &Finding| !later.contains(&identity(symptom)) && coverage.looked_again(symptom);
        let (mut symptoms, mut causes) = (Changes::default(), Changes::default());
        (symptoms.stayed, symptoms.new) =
            after.symptoms.iter().cloned().partition(|it| earlier.contains(&identity(it)));
        (symptoms.gone, symptoms.not_checked_again) =
            before.symptoms.iter().filter(|it| !later.contains(&identity(it))).cloned().partition(is_gone);
        (causes.stayed, causes.new) =
            held(after).cloned().partition(|now| before.causes.iter().any(|then| is_same_fault(then, now)));
        let absent = held(before).filter(|then| !held(after).any(|now| is_same_fault(then, now)));
        (causes.gone, causes.not_checked_again) = absent
            .cloned()
            .partition(|cause| cause.evidence.iter().filter_map(|&index| before.symptoms.get(index)).any(is_gone));
        let is_open = !causes.not_checked_again.is_empty()
            || (before.causes.is_empty() && !symptoms.not_checked_again.is_empty());
        let outcome = match after.verdict {
            Verdict::Faulty if !causes.new.is_empty() && (!causes.stayed.is_empty() || !is_open) => Outcome::NewFault,
            Verdict::Faulty if causes.gone.is_empty() => Outcome::NotRepaired,
            Verdict::Faulty => Outcome::PartlyRepaired,
            Verdict::Inconclusive if !symptoms.stayed.is_empty() => Outcome::NotRepaired,
            Verdict::Inconclusive => Outcome::CannotTell,
            Verdict::Healthy if is_open => Outcome::CannotTell,
            Verdict::Healthy if before.symptoms.is_empty() => Outcome::StillHealthy,
            Verdict::Healthy => Outcome::Repaired,
        };
        Self { version: json::VERSION, outcome, before: before.verdict, after: after.verdict, causes, symptoms }
    }

    pub fn exit_status(&self) -> u8 {
        if self.outcome == Outcome::CannotTell { Verdict::Inconclusive } else { self.after }.exit_status()
    }

    pub fn json(&self) -> String {
        json::pretty(self)
    }

    pub fn text(&self, style: TextStyle) -> String {
        let mut page = Page { style, out: String::new() };
        let headline = match self.outcome {
            Outcome::Repaired => (ink::GREEN, "REPAIRED: "),
            Outcome::StillHealthy => (ink::GREEN, "NO FAULT: "),
            Outcome::PartlyRepaired => (ink::MAGENTA, "PARTLY REPAIRED: "),
            Outcome::CannotTell => (ink::MAGENTA, "CANNOT TELL: "),
            Outcome::NotRepaired => (ink::RED, "NOT REPAIRED: "),
            Outcome::NewFault => (ink::RED, "NEW FAULT: "),
        };
        page.hang(headline, ink::PLAIN, &format!("{} before, {} after", self.before.word(), self.after.word()));
        let (causes, symptoms) = (&self.causes, &self.symptoms);
        for (title, causes, symptoms) in [
            ("New", &causes.new, &symptoms.new),
            ("Stayed", &causes.stayed, &symptoms.stayed),
            ("Gone", &causes.gone, &symptoms.gone),
            (
                "Not checked again: the second case lacks the measurement that showed these",
                &causes.not_checked_again,
                &symptoms.not_checked_again,
            ),
        ] {
            if !causes.is_empty() || !symptoms.is_empty() {
                page.heading(title);
                list(&mut page, causes, symptoms);
            }
        }
        page.out
    }
}

fn list(page: &mut Page, causes: &[Cause], symptoms: &[Finding]) {
    let name = |label: &str, class: &str| capitalised(if label.is_empty() { class } else { label });
    for cause in causes {
        let at =
            if cause.location.is_empty() { String::new() } else { format!(" at {}", listed(&cause.location, 6, "or")) };
        page.say(
            "  ",
            ink::BOLD,
            &format!("{}{at} ({})", name(&cause.label, &cause.class), percent(cause.probability)),
        );
        cause.setting.iter().for_each(|setting| page.say("    ", ink::PLAIN, setting));
    }
    let mut by_class: BTreeMap<String, Vec<&Finding>> = BTreeMap::new();
    symptoms.iter().for_each(|symptom| by_class.entry(name(&symptom.label, &symptom.class)).or_default().push(symptom));
    for (label, symptoms) in by_class {
        match symptoms.as_slice() {
            [first, _, ..] if !page.style.verbose => {
                page.say(
                    "  - ",
                    ink::PLAIN,
                    &format!("{label}, {}. One: {}", count(symptoms.len(), "time"), first.summary),
                );
            }
            all => {
                all.iter().for_each(|symptom| page.say("  - ", ink::PLAIN, &format!("{label}: {}", symptom.summary)))
            }
        }
    }
}
