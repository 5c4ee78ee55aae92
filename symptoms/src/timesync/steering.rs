//! Whether exactly one program steers each clock.

use super::clock::{Clock, Run};
use super::network::Network;
use super::paths::AlongThePath;
use super::port_faults::{incidents, weighed};
use super::{START_UP, quoted, servo, times};
use crate::{Evidence, Finding};
use tsndiag_ingest::linuxptp::{Event, Process, ServoState};

const SYSTEM_CLOCK: &str = "CLOCK_REALTIME";

/// A linuxptp daemon and the clock that it steers.
struct Steerer {
    program: &'static str,
    target: String,
    pid: Option<u32>,
    evidence: Evidence,
}

pub(super) fn check(network: &Network<'_>, out: &mut Vec<Finding>) {
    for clock in &network.clocks {
        out.extend(clock.runs.iter().filter_map(|&run| clock_checks(network, clock, run)));
        out.extend(clock.runs.iter().filter_map(|&run| waiting(clock, run)));
        if !clock.only_measures() {
            out.extend(other_service(network, clock).or_else(|| second_daemon(network, clock)));
        }
    }
}

fn clock_checks(network: &Network<'_>, clock: &Clock<'_>, run: Run<'_>) -> Option<Finding> {
    let entries = incidents(run, |event| event == Event::ClockCheck);
    let summary = format!(
        "{} on {} found {} that its clock had been moved by something else.",
        run.log.program,
        clock.name,
        times(entries.len())
    );
    let finding = match entries.len() {
        0 => return None,
        1 | 2 => Finding::remark("EarlierTimeEvent", summary),
        _ => Finding::symptom("ClockMovedByOthers", summary)
            .originating_at([clock.place.clone()])
            .affecting(network.at_and_behind(&clock.place)),
    };
    Some(weighed(finding, clock, run, &entries, entries.len() > 2))
}

/// phc2sys waits until ptp4l answers it and has a port that leads or follows.
fn waiting(clock: &Clock<'_>, run: Run<'_>) -> Option<Finding> {
    let waits: Vec<_> =
        run.log.entries.iter().rev().take_while(|entry| entry.event == Event::WaitingForPtp4l).collect();
    let (last, waited) = (waits.first()?, waits.first()?.time - waits.last()?.time);
    let summary = format!("{} on {} has waited {waited} for ptp4l, and steers nothing.", run.log.program, clock.name);
    let finding = Finding::symptom("WaitingForPtpDaemon", summary).originating_at([clock.place.clone()]);
    (waited > START_UP * 2).then(|| weighed(finding, clock, run, &[last], false))
}

fn target_of(clock: &Clock<'_>, process: &Process) -> Option<String> {
    let last = |option| process.values(option).last().map(str::to_owned);
    if process.program == "ptp4l" {
        let software = process.has_flag('S')
            || last("--time_stamping").as_deref() == Some("software")
            || stamps_in_software(clock);
        return if software { Some(SYSTEM_CLOCK.to_owned()) } else { last("-p").or_else(|| last("-i")) };
    }
    // With `-a -rr` the system clock may be the source, and with `-E ntpshm` phc2sys only feeds an NTP daemon.
    let flags = process.arguments.iter().filter(|word| word.starts_with('-') && !word.starts_with("--"));
    let reach: usize = flags.map(|word| word.matches('r').count()).sum();
    let feeds_ntp = last("-E").is_some_and(|servo| matches!(servo.as_str(), "ntpshm" | "refclock_sock"));
    let target = if process.has_flag('a') {
        (reach == 1).then(|| SYSTEM_CLOCK.to_owned())
    } else {
        last("-c").or(Some(SYSTEM_CLOCK.to_owned()))
    };
    target.filter(|_| !feeds_ntp)
}

fn stamps_in_software(clock: &Clock<'_>) -> bool {
    clock.settings("time_stamping").any(|(_, setting)| setting.value == "software")
}

fn by_command(clock: &Clock<'_>) -> Vec<Steerer> {
    // A grandmaster's ptp4l steers nothing, and there NTP is the usual source.
    let leads = !clock.ports.is_empty()
        && clock
            .ports
            .iter()
            .all(|port| port.took_time.is_none() && !port.state.is_some_and(|state| state.takes_time()));
    let steerers =
        clock.processes().filter(|(_, process)| process.program != "ptp4l" || !leads).filter_map(|(file, process)| {
            Some(Steerer {
                program: process.program,
                target: target_of(clock, process)?,
                pid: process.pid,
                evidence: quoted(file, &process.line),
            })
        });
    steerers.collect()
}

fn by_log(clock: &Clock<'_>) -> Vec<Steerer> {
    let steerers = clock.runs.iter().filter(|run| !run.log.superseded).filter_map(|run| {
        // A servo that only feeds an NTP daemon stays unlocked at frequency 0.
        let steers = |state, frequency| state != Some(ServoState::Unlocked) || frequency != 0;
        let last = run
            .log
            .entries
            .iter()
            .rfind(|entry| entry.sample().is_some_and(|sample| steers(sample.state, sample.frequency)))?;
        let hardware = run.log.entries.iter().find_map(|entry| match entry.event {
            Event::HardwareClock(index) => Some(format!("/dev/ptp{index}")),
            _ => None,
        });
        let software = run.log.program == "ptp4l" && (run.log.shows_start() || stamps_in_software(clock));
        let target = run.log.clock.clone().or(hardware).or_else(|| software.then(|| SYSTEM_CLOCK.to_owned()))?;
        Some(Steerer { program: run.log.program, target, pid: run.log.pid, evidence: run.evidence(last) })
    });
    steerers.collect()
}

fn other_service(network: &Network<'_>, clock: &Clock<'_>) -> Option<Finding> {
    let services =
        clock.exports.iter().flat_map(|export| export.linuxptp.services.iter().map(move |service| (export, service)));
    let (export, service) =
        services.filter(|(_, service)| service.steers).min_by_key(|(_, service)| service.name == "NTP")?;
    let steerer = by_log(clock).into_iter().chain(by_command(clock)).find(|steerer| steerer.target == SYSTEM_CLOCK);
    let Some(steerer) = steerer else {
        let summary = format!("{} runs on {}.", service.name, clock.name);
        let finding = Finding::measured("TimeServiceRuns", summary)
            .observed_at(clock.place.clone())
            .with("otherTimeService", service.name);
        return Some(finding.shown_by(quoted(&export.file, &service.line)));
    };
    let summary = format!("{} and {} both steer the system clock of {}.", service.name, steerer.program, clock.name);
    let finding = twice(network, clock, summary, service.name, steerer.program == "ptp4l" && clock.runs.is_empty());
    let finding = finding.shown_by(quoted(&export.file, &service.line)).shown_by(steerer.evidence);
    Some(if service.name == "NTP" { finding } else { finding.with("timeServiceUnit", service.name) })
}

fn second_daemon(network: &Network<'_>, clock: &Clock<'_>) -> Option<Finding> {
    let running = by_command(clock).into_iter().filter(|steerer| steerer.pid.is_some()).collect();
    // Two logs without process numbers may be of different times, so they count only if the clock suffers.
    let logged = if servo::is_steady(network, clock) { Vec::new() } else { by_log(clock) };
    [running, logged].into_iter().find_map(|steerers: Vec<Steerer>| {
        let (first, second) = steerers.iter().enumerate().find_map(|(index, first)| {
            let rival =
                |other: &&Steerer| other.target == first.target && (other.pid != first.pid || first.pid.is_none());
            Some((first, steerers.iter().skip(index + 1).find(rival)?))
        })?;
        let other = if first.program == second.program {
            format!("a second {}", second.program)
        } else {
            second.program.to_owned()
        };
        let summary = format!("{} and {other} both steer {} of {}.", first.program, first.target, clock.name);
        Some(
            twice(network, clock, summary, &other, false)
                .shown_by(first.evidence.clone())
                .shown_by(second.evidence.clone()),
        )
    })
}

/// An NTP daemon that reaches no server does no harm, and a ptp4l with no log may be the grandmaster.
fn twice(network: &Network<'_>, clock: &Clock<'_>, summary: String, other: &str, may_lead: bool) -> Finding {
    let finding = if servo::is_steady(network, clock) {
        Finding::remark("ClockSharedQuietly", format!("{summary} Its offset is steady all the same."))
    } else if may_lead && clock.ports.is_empty() {
        Finding::remark(
            "ClockSharedQuietly",
            format!("{summary} That is a fault unless the device is the grandmaster."),
        )
    } else {
        Finding::symptom("ClockSteeredTwice", summary)
            .originating_at([clock.place.clone()])
            .affecting(network.at_and_behind(&clock.place))
    };
    finding.observed_at(clock.place.clone()).with("otherTimeService", other)
}
