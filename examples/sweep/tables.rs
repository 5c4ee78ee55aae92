//! The sweep's results as Markdown tables.

use crate::score::{Outcome, devices, explains, is_true};
use std::collections::BTreeMap;
use tsndiag::{Cause, Verdict};
use tsndiag_sim::networks::Condition;

const CALIBRATION_BINS: usize = 10;

pub fn render(outcomes: &[Outcome], never_shown: usize) -> String {
    let mut sections = vec![wrong_answers(outcomes), by_fault(outcomes), calibration(outcomes)];
    sections.extend(by_condition(outcomes));
    sections.push(summary(outcomes, never_shown));
    sections.join("\n")
}

fn table(title: &str, head: &[&str], rows: Vec<Vec<String>>) -> String {
    let head: Vec<String> = head.iter().map(|&cell| cell.to_owned()).collect();
    let width = |column: usize| rows.iter().chain([&head]).map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..head.len()).map(width).collect();
    let rule: Vec<String> = widths.iter().map(|&width| "-".repeat(width)).collect();
    let line = |row: &Vec<String>| {
        let cells: Vec<String> = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:<width$}")).collect();
        format!("| {} |\n", cells.join(" | "))
    };
    format!("{title}\n\n{}", [&head, &rule].into_iter().chain(&rows).map(line).collect::<String>())
}

fn percent(part: f64, whole: usize) -> String {
    if whole == 0 { "-".to_owned() } else { format!("{:.1}%", 100.0 * part / whole as f64) }
}

/// Networks, right at rank 1, right within rank 3, right after the checks, and devices per right location.
fn rates(outcomes: &[&Outcome]) -> [String; 5] {
    let share = |holds: fn(&Outcome) -> bool| {
        percent(outcomes.iter().filter(|outcome| holds(outcome)).count() as f64, outcomes.len())
    };
    let located = outcomes.iter().flat_map(|outcome| {
        outcome.truth.faults.iter().filter_map(|fault| outcome.causes.iter().find(|cause| explains(cause, fault)))
    });
    let spans: Vec<usize> = located.map(devices).collect();
    let mean = if spans.is_empty() {
        "-".to_owned()
    } else {
        format!("{:.2}", spans.iter().sum::<usize>() as f64 / spans.len() as f64)
    };
    [
        outcomes.len().to_string(),
        share(|outcome| outcome.right),
        share(|outcome| outcome.within_three),
        share(|outcome| outcome.wrong_after_checks.is_none()),
        mean,
    ]
}

fn in_words(causes: &[Cause]) -> Option<String> {
    let words = |cause: &Cause| format!("{} {:.2} at {}", cause.class, cause.probability, cause.location.join(","));
    causes.iter().take(3).map(words).reduce(|list, cause| format!("{list}; {cause}"))
}

fn wrong_answers(outcomes: &[Outcome]) -> String {
    let line = |outcome: &Outcome| {
        let first = if outcome.right { "right" } else { outcome.flaw };
        let got = in_words(&outcome.causes).unwrap_or_else(|| outcome.first_answer());
        let last = outcome.wrong_after_checks.as_deref().map_or(Some("right".to_owned()), in_words);
        let after = match outcome.checks.join(", ") {
            checks if checks.is_empty() => checks,
            checks => format!("    after {checks} => {}\n", last.as_deref().unwrap_or("no cause")),
        };
        format!("{}: {first}: {} => {got}\n{after}", outcome.network, outcome.truth.note)
    };
    let wrong = outcomes.iter().filter(|outcome| !outcome.right || outcome.wrong_after_checks.is_some());
    let lines: String = wrong.map(line).collect();
    format!(
        "Wrong answers (run one again with --only NETWORK --write FOLDER)\n\n{}",
        if lines.is_empty() { "None.\n" } else { &lines }
    )
}

/// The rates of each fault, and as its row of the confusion table the first answers that it got.
fn by_fault(outcomes: &[Outcome]) -> String {
    let mut groups: BTreeMap<&str, Vec<&Outcome>> = BTreeMap::new();
    for outcome in outcomes {
        let single = outcome.network.fault.map_or("(healthy)", |kind| kind.name());
        groups.entry(if outcome.truth.faults.len() > 1 { "(several)" } else { single }).or_default().push(outcome);
    }
    let rates = groups.iter().map(|(name, group)| [(*name).to_owned()].into_iter().chain(rates(group)).collect());
    let confusion = groups.iter().filter(|(name, _)| **name != "(several)").map(|(name, group)| {
        let mut answers: BTreeMap<String, usize> = BTreeMap::new();
        group.iter().for_each(|outcome| *answers.entry(outcome.first_answer()).or_default() += 1);
        let mut answers: Vec<_> = answers.into_iter().collect();
        answers.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        let answers: Vec<String> = answers.iter().map(|(answer, count)| format!("{answer} {count}")).collect();
        vec![(*name).to_owned(), answers.join(", ")]
    });
    let rates =
        table("By fault", &["Fault", "Networks", "Rank 1", "Within 3", "After checks", "Devices"], rates.collect());
    rates + "\n" + &table("Confusion", &["Fault", "First answers"], confusion.collect())
}

/// A harder condition may cost right answers, but it must not bring alarms or confident mistakes.
fn by_condition(outcomes: &[Outcome]) -> Option<String> {
    let row = |condition: Condition| {
        let members = outcomes.iter().filter(|outcome| outcome.network.under == Some(condition));
        let (faulty, healthy): (Vec<_>, Vec<_>) = members.partition(|outcome| outcome.network.fault.is_some());
        let share = |holds: fn(&Outcome) -> bool| {
            percent(faulty.iter().filter(|outcome| holds(outcome)).count() as f64, faulty.len())
        };
        let cells = vec![
            condition.name().to_owned(),
            faulty.len().to_string(),
            share(|outcome| outcome.right),
            share(|outcome| outcome.verdict == Verdict::Healthy),
            share(Outcome::is_confidently_wrong),
            false_alarms(&healthy),
        ];
        (faulty.len() + healthy.len() > 0).then_some(cells)
    };
    let rows: Vec<_> = Condition::ALL.into_iter().filter_map(row).collect();
    let head = ["Condition", "Faulty", "Rank 1", "Called healthy", "Confidently wrong", "False alarms"];
    (!rows.is_empty()).then(|| table("By condition", &head, rows))
}

fn false_alarms(healthy: &[&Outcome]) -> String {
    format!("{} of {}", healthy.iter().filter(|outcome| !outcome.right).count(), healthy.len())
}

#[derive(Clone, Copy, Default)]
struct Bin {
    causes: usize,
    stated: f64,
    true_ones: f64,
}

/// Every cause of every report counts, whatever its rank.
fn bins(outcomes: &[Outcome]) -> [Bin; CALIBRATION_BINS] {
    let mut bins = [Bin::default(); CALIBRATION_BINS];
    for outcome in outcomes {
        for cause in &outcome.causes {
            let bin = &mut bins[((cause.probability * CALIBRATION_BINS as f64) as usize).min(CALIBRATION_BINS - 1)];
            bin.causes += 1;
            bin.stated += cause.probability;
            bin.true_ones += f64::from(outcome.truth.faults.iter().any(|fault| is_true(cause, fault)));
        }
    }
    bins
}

fn calibration(outcomes: &[Outcome]) -> String {
    let rows = bins(outcomes).into_iter().enumerate().filter(|(_, bin)| bin.causes > 0).map(|(index, bin)| {
        let [low, high] = [index, index + 1].map(|edge| edge as f64 / CALIBRATION_BINS as f64);
        vec![
            format!("{low:.1} to {high:.1}"),
            bin.causes.to_string(),
            percent(bin.stated, bin.causes),
            percent(bin.true_ones, bin.causes),
        ]
    });
    table("Calibration", &["Probability", "Causes", "Stated", "True"], rows.collect())
}

fn summary(outcomes: &[Outcome], never_shown: usize) -> String {
    let row = |name: &str| {
        let members = outcomes.iter().filter(|outcome| name == "all" || outcome.network.family.name() == name);
        let (faulty, healthy): (Vec<_>, Vec<_>) = members.partition(|outcome| outcome.network.fault.is_some());
        [name.to_owned()].into_iter().chain(rates(&faulty)).chain([false_alarms(&healthy)]).collect()
    };
    let head = ["Family", "Faulty", "Rank 1", "Within 3", "After checks", "Devices per location", "False alarms"];
    let bins = bins(outcomes);
    let causes: usize = bins.iter().map(|bin| bin.causes).sum();
    let error = 100.0 * bins.iter().map(|bin| (bin.stated - bin.true_ones).abs()).sum::<f64>() / causes.max(1) as f64;
    let hidden: usize = outcomes.iter().map(|outcome| outcome.hidden).sum();
    let checks: usize = outcomes.iter().map(|outcome| outcome.checks.len()).sum();
    let checked = outcomes.iter().filter(|outcome| !outcome.checks.is_empty()).count();
    table("Summary (simulated)", &head, ["plant", "field", "all"].map(row).to_vec())
        + &format!("\nCalibration error: {error:.1} points over {causes} causes.\n")
        + &format!("Checks made: {checks}, in {checked} networks.\n")
        + &format!(
            "Not scored: {hidden} draws whose fault showed at no tap, and {never_shown} seeds without one that showed.\n"
        )
}
