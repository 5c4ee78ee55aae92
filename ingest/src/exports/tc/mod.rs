//! `tc qdisc`: its listing as text and as JSON, and the command as it was typed.

mod json;
mod words;

pub(super) use json::read_json;

use super::sections::Command;
use super::{ClassEntry, Classes, Etf, Found, GateList, Gates, Line, Parent, Qdisc, Row, State};
use tsndiag_model::{Nanos, Speed};

const FORMAT: &str = "tc";
/// The bit of taprio's flags that hands the whole schedule to the hardware.
const FULL_OFFLOAD: u32 = 0x2;
/// Linux has no more traffic classes, and no more priorities in a map.
const MAX_CLASSES: usize = 16;

/// `qdisc KIND HANDLE: ...`
pub(super) fn starts(line: &str) -> bool {
    let mut words = line.split_whitespace();
    words.next() == Some("qdisc") && words.nth(1).is_some_and(|word| word.ends_with(':') && handle(word).is_some())
}

pub(super) fn read_listing(rows: &[Row<'_>], command: &Command<'_>, found: &mut Found) {
    let Some(first) = rows.first() else { return };
    let mut draft = words::listing(rows, found);
    draft.interface = draft.interface.or(command.interface().map(str::to_owned));
    draft.damaged |= command.filtered && draft.qdisc.kind == "taprio" && !draft.fills_its_cycle();
    draft.finish(first.line(), found);
}

/// Reads `tc qdisc add ...` and the error that it may have printed.
pub(super) fn read_command(rows: &[Row<'_>], found: &mut Found) {
    let Some(first) = rows.first() else { return };
    let end = rows.iter().position(|row| is_error(row.text)).unwrap_or(rows.len());
    let (typed, printed) = rows.split_at(end);
    if !first.text.contains(" qdisc ") {
        return rows.iter().for_each(|row| found.pass_over(row));
    }
    let mut draft = words::command(typed, found);
    draft.qdisc.typed = true;
    draft.qdisc.refusal = printed.first().map(Row::line);
    printed.iter().filter(|row| !is_error(row.text)).for_each(|row| found.pass_over(row));
    draft.finish(first.line(), found);
}

fn is_error(line: &str) -> bool {
    let starts =
        ["Error:", "RTNETLINK answers:", "Unknown qdisc", "Cannot find device", "What is ", "We have an error"];
    starts.iter().any(|start| line.trim().starts_with(start))
}

/// The kernel's own words when a driver refuses a shaper. They name its kind, so they tell without the command.
pub(super) fn read_lone_error(row: &Row<'_>, found: &mut Found) -> bool {
    let message = row.text.to_ascii_lowercase();
    let names = |kind: &&str| message.split(|c: char| !c.is_alphanumeric()).any(|word| word == *kind);
    let kind = ["cbs", "etf", "taprio", "mqprio"].into_iter().find(names).filter(|_| is_error(row.text));
    let Some(kind) = kind else { return false };
    let offloaded = message.contains("offload");
    let qdisc = Qdisc { kind: kind.to_owned(), typed: true, offloaded, refusal: Some(row.line()), ..Qdisc::default() };
    found.add(FORMAT, row.line(), None, State::Qdisc(qdisc));
    true
}

fn hex(word: &str) -> Option<u32> {
    u32::from_str_radix(word.trim_start_matches("0x").trim_start_matches("0X"), 16).ok()
}

fn handle(word: &str) -> Option<u32> {
    hex(word.split(':').next()?)
}

fn parent(word: &str) -> Option<Parent> {
    if word == "root" {
        return Some(Parent::Root);
    }
    let (major, minor) = word.split_once(':')?;
    let number = |part: &str| if part.is_empty() { Some(0) } else { hex(part) };
    Some(Parent::Class { major: number(major)?, minor: number(minor)? })
}

fn entry(mask: &str, interval: &str) -> Option<ClassEntry> {
    Some(ClassEntry { mask: hex(mask)?, duration: Nanos(super::integer::<u32>(interval)?.into()) })
}

/// The values of one qdisc, gathered from any of the three forms.
#[derive(Default)]
struct Draft {
    qdisc: Qdisc,
    interface: Option<String>,
    classes: Classes,
    /// In a listing the running one, then the pending one.
    lists: Vec<GateList>,
    clock: Option<String>,
    max_sdu: Vec<u32>,
    etf: Etf,
    idle_slope: Option<i64>,
    /// A value was unreadable, so the others may be wrong too.
    damaged: bool,
}

impl Draft {
    fn set_clock(&mut self, name: &str) {
        let name = name.to_ascii_uppercase();
        self.clock = (name != "INVALID").then(|| name.trim_start_matches("CLOCK_").to_owned());
    }

    fn fills_its_cycle(&self) -> bool {
        self.lists.first().is_some_and(|list| list.cycle == Some(list.total()))
    }

    fn finish(mut self, line: Line, found: &mut Found) {
        let is_taprio = self.qdisc.kind == "taprio";
        // A listing always has the whole map, and a taprio at least one list of entries.
        if is_taprio && !self.qdisc.typed {
            self.damaged |= self.classes.of_priority.len() != MAX_CLASSES;
            self.damaged |= self.classes.queues.len() != usize::from(self.classes.count);
            self.damaged |= self.lists.iter().all(|list| list.entries.is_empty());
        }
        if self.damaged {
            let (number, kind) = (line.number, &self.qdisc.kind);
            found.note(format!(
                "line {number}: this {kind} is cut off or has a value that is no number; its settings were not used"
            ));
        } else {
            self.apply_settings();
        }
        found.add(FORMAT, line, self.interface.as_deref(), State::Qdisc(self.qdisc));
    }

    fn apply_settings(&mut self) {
        let classes = (!self.classes.of_priority.is_empty()).then(|| self.classes.clone());
        match self.qdisc.kind.as_str() {
            "taprio" => {
                // Old versions print zeros where no schedule runs yet.
                let mut lists = self.lists.drain(..).map(|list| {
                    let cycle = list.cycle.filter(|&cycle| cycle > Nanos::ZERO);
                    (!list.entries.is_empty()).then_some(GateList { cycle, ..list })
                });
                let running = if self.qdisc.typed { None } else { lists.next().flatten() };
                let (admin, clock, max_sdu) = (lists.next().flatten(), self.clock.take(), self.max_sdu.clone());
                self.qdisc.gates =
                    Some(Gates { enabled: true, running, admin, classes: classes.clone(), clock, max_sdu });
                self.qdisc.classes = classes;
            }
            "mqprio" => self.qdisc.classes = classes,
            "cbs" => {
                let kbit = self.idle_slope.and_then(|slope| u64::try_from(slope).ok());
                self.qdisc.idle_slope = kbit.map(|kbit| Speed(kbit.saturating_mul(1000)));
            }
            "etf" => self.qdisc.etf = Some(Etf { clock: self.clock.take(), ..self.etf.clone() }),
            _ => {}
        }
    }
}
