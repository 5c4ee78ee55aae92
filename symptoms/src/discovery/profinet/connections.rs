//! The set-up of each connection between a controller and a device.

use crate::Finding;
use crate::discovery::View;
use crate::discovery::stations::Stations;
use crate::discovery::streams::Table;
use crate::discovery::tally::{Tally, entry, list};
use crate::finding::plural;
use std::collections::BTreeMap;
use std::net::IpAddr;
use std::ops::Range;
use tsndiag_ingest::Frame;
use tsndiag_ingest::protocols::profinet::Status;
use tsndiag_ingest::protocols::profinet::modules::Difference;
use tsndiag_ingest::protocols::profinet::rpc::{Call, Relation};
use tsndiag_model::{Instant, Mac, Nanos};

/// A device refuses a few times while the connection from before a controller's restart times out.
const MANY_REFUSALS: u64 = 5;
const MANY_ATTEMPTS: u64 = 3;
const SLOW_START: Nanos = Nanos::secs(5);
const MOST_REQUESTS: usize = 256;
const MOST_RELATIONS: usize = 8;
const MOST_DIFFERENCES: usize = 32;

/// By controller and device.
#[derive(Clone, Default)]
pub(super) struct Connections(BTreeMap<(Mac, Mac), Connection>);

#[derive(Clone, Default)]
struct Connection {
    device_address: Option<IpAddr>,
    relations: Vec<Relation>,
    stage: Stage,
    /// Connect requests since the last sign of progress.
    attempts: Tally,
    /// When the first of them all were made.
    requests: Vec<Instant>,
    accepted: Tally,
    refused: Tally,
    refusal: Status,
    /// Parameters that the device refused in the latest start-up.
    refused_parameters: Option<(Status, Tally)>,
    /// As the device last stated them.
    differences: Vec<Difference>,
    stated: Tally,
    /// The controller ended the connection in good order.
    released: Tally,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Unknown,
    Requested,
    Accepted,
    Configured,
    Ready,
    Ended,
}

impl Connections {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn observe(&mut self, frame: &Frame<'_>, call: Call<'_>, stations: &mut Stations, streams: &mut Table) {
        let from_controller = matches!(call, Call::Connect { .. } | Call::ParameterEnd | Call::Release);
        let pair = if from_controller { (frame.src, frame.dst) } else { (frame.dst, frame.src) };
        let Some(connection) = entry(&mut self.0, pair) else { return };
        connection.device_address = frame.udp.map(|udp| if from_controller { udp.dst_ip } else { udp.src_ip });
        if matches!(call, Call::Connect { .. } | Call::Accepted { .. } | Call::Release | Call::Released) {
            streams.close(frame.src, frame.dst, frame.time);
        }
        if !matches!(call, Call::Connect { .. }) {
            connection.attempts = Tally::default();
        }
        match call {
            Call::Connect { controller_name, mut relations } => {
                stations.set_name(frame.src, controller_name);
                relations.truncate(MOST_RELATIONS);
                (connection.relations, connection.stage) = (relations, Stage::Requested);
                connection.attempts.add(frame);
                connection.requests.extend((connection.requests.len() < MOST_REQUESTS).then_some(frame.time));
            }
            Call::Accepted { frame_ids, differences } => {
                for relation in &mut connection.relations {
                    let chosen = frame_ids.iter().find(|(reference, _)| *reference == relation.reference);
                    relation.frame_id = chosen.map_or(relation.frame_id, |&(_, frame_id)| frame_id);
                }
                (connection.stage, connection.refused_parameters) = (Stage::Accepted, None);
                connection.accepted.add(frame);
                connection.state(differences, frame);
            }
            Call::Refused(status) => {
                connection.refusal = status;
                connection.refused.add(frame);
            }
            Call::WriteRefused(status) if connection.stage == Stage::Accepted => {
                connection.refused_parameters.get_or_insert((status, Tally::default())).1.add(frame);
            }
            Call::WriteRefused(_) => {}
            Call::ParameterEnd => connection.stage = Stage::Configured,
            Call::ApplicationReady { differences, complete } => {
                connection.stage = Stage::Ready;
                // A device may adapt its modules to the parameters, so its last word counts.
                if complete || !differences.is_empty() {
                    connection.state(differences, frame);
                }
            }
            Call::Release | Call::Released => {
                connection.stage = Stage::Ended;
                connection.released.add(frame);
            }
        }
    }

    /// Notes an abort. Returns whether it is the first word of the end, and not the partner's reply to it.
    pub fn end(&mut self, one: Mac, other: Mac) -> bool {
        let pair = if self.0.contains_key(&(other, one)) { (other, one) } else { (one, other) };
        entry(&mut self.0, pair).is_none_or(|it| std::mem::replace(&mut it.stage, Stage::Ended) != Stage::Ended)
    }

    /// Whichever of the two is the controller.
    fn between(&self, one: Mac, other: Mac) -> impl Iterator<Item = &Connection> {
        [(one, other), (other, one)].into_iter().filter_map(|pair| self.0.get(&pair))
    }

    pub fn controls(&self, controller: Mac, device: Mac) -> bool {
        self.0.contains_key(&(controller, device))
    }

    pub fn has_ended(&self, one: Mac, other: Mac) -> bool {
        self.between(one, other).any(|it| it.stage == Stage::Ended)
    }

    /// Whether the connection was asked for in this time.
    pub fn is_set_up_in(&self, one: Mac, other: Mac, time: Range<Instant>) -> bool {
        self.between(one, other).flat_map(|it| &it.requests).any(|request| time.contains(request))
    }

    pub fn releases(&self, one: Mac, other: Mac) -> Option<Tally> {
        self.between(one, other).find(|it| it.released.happened()).map(|it| it.released)
    }

    pub fn relation(&self, provider: Mac, consumer: Mac, frame_id: u16) -> Option<Relation> {
        let find = |pair, is_input| {
            let relations = self.0.get(&pair)?.relations.iter().filter(|it| it.is_input == is_input);
            // The device chooses the frame ID of its outputs, in a response that this tap may not see.
            relations.max_by_key(|it| it.frame_id == frame_id).copied()
        };
        find((consumer, provider), true).or_else(|| find((provider, consumer), false))
    }
}

impl Connection {
    fn state(&mut self, mut differences: Vec<Difference>, frame: &Frame<'_>) {
        differences.sort_by_key(|difference| !difference.state.is_mismatch());
        differences.truncate(MOST_DIFFERENCES);
        if differences != self.differences {
            self.stated = Tally::default();
        }
        self.differences = differences;
        self.stated.add(frame);
    }
}

pub(super) fn check(view: &View<'_>, all: &[View<'_>], out: &mut Vec<Finding>) {
    let mut in_order = Tally::default();
    for (&(controller, device), connection) in &view.seen.profinet.connections.0 {
        let before = out.len();
        let elsewhere = || all.iter().filter_map(|view| view.seen.profinet.connections.0.get(&(controller, device)));
        let pair = Pair { view, controller, device, connection };
        pair.refusals(out);
        pair.modules(out);
        if elsewhere().all(|it| !it.accepted.happened() && !it.refused.happened()) {
            pair.silence(out);
        }
        if elsewhere().all(|it| it.stage == Stage::Accepted) {
            pair.stalled_start(out);
        }
        if out.len() == before && connection.accepted.happened() {
            in_order.add_at(connection.accepted.last, connection.accepted.last_number);
        }
    }
    if in_order.happened() {
        let summary =
            format!("Without any of these faults, {} came up.", plural(in_order.count, "PROFINET connection"));
        out.push(in_order.show(Finding::in_order("ConnectionsAccepted", summary), view.tap, "pn_io.opnum == 0"));
    }
}

struct Pair<'a> {
    view: &'a View<'a>,
    controller: Mac,
    device: Mac,
    connection: &'a Connection,
}

impl Pair<'_> {
    fn names(&self) -> (String, String) {
        let address = self.connection.device_address.map(|address| format!(" ({address})")).unwrap_or_default();
        (self.view.names.name(self.controller), self.view.names.name(self.device) + &address)
    }

    fn about(&self, finding: Finding, when: &Tally, filter: &str) -> Finding {
        let place = self.view.names.place(self.device);
        let filter = format!("eth.addr == {} && {filter}", self.device);
        when.show(finding.observed_at(place.clone()).originating_at([place]), self.view.tap, filter)
    }

    fn refusals(&self, out: &mut Vec<Finding>) {
        let Connection { refused, refusal, accepted, refused_parameters, .. } = self.connection;
        let (controller, device) = self.names();
        if refused.happened() {
            let summary = format!("{device} refused the connection of {controller} {}: {refusal}.", refused.times());
            let finding = if refused.count >= MANY_REFUSALS {
                Finding::symptom("ConnectRefusedRepeatedly", summary)
            } else if accepted.last_number < refused.last_number {
                Finding::symptom("ConnectRefused", summary)
            } else {
                Finding::remark("ConnectedAfterRefusal", summary + " Then it accepted.")
            };
            let finding = finding.with("measured", refused.count).with("statedReason", refusal.to_string());
            out.push(self.about(finding, refused, "pn_io.error_code == 0xdb"));
        }
        if let Some((status, when)) = refused_parameters {
            let summary = format!("{device} refused parameters from {controller} during start-up: {status}.");
            let finding = if self.connection.stage == Stage::Ready {
                Finding::remark("ConnectedAfterRefusal", summary + " It started all the same.")
            } else {
                Finding::symptom("ParametersRefused", summary)
            };
            out.push(self.about(finding.with("statedReason", status.to_string()), when, "pn_io.error_code == 0xdf"));
        }
    }

    fn modules(&self, out: &mut Vec<Finding>) {
        let Connection { differences, stated, .. } = self.connection;
        let Some(worst) = differences.first() else { return };
        let ((controller, device), listed) = (self.names(), list(differences));
        let finding = if worst.state.is_mismatch() {
            let summary = format!("{device} differs from what {controller} expects: {listed}.");
            Finding::symptom("ModulesDiffer", summary).with("statedReason", listed)
        } else {
            Finding::remark("ModulesNoted", format!("{device} has usable modules, and notes: {listed}."))
        };
        out.push(self.about(finding, stated, "pn_io.block_type == 0x8104"));
    }

    /// Where only the controller's direction is seen, its asking again and again still shows that it gets nowhere.
    fn silence(&self, out: &mut Vec<Finding>) {
        let attempts = &self.connection.attempts;
        if attempts.count >= MANY_ATTEMPTS && attempts.duration() >= SLOW_START {
            let (controller, device) = self.names();
            let summary = format!("{controller} asked {device} to connect {}, and got no further.", attempts.times());
            out.push(self.about(Finding::symptom("ConnectUnanswered", summary), attempts, "pn_io.opnum == 0"));
        }
    }

    fn stalled_start(&self, out: &mut Vec<Finding>) {
        let accepted = &self.connection.accepted;
        let streams = self.view.streams.iter().filter(|it| (it.key.src, it.key.dst) == (self.device, self.controller));
        let Some(waited) = streams.map(|stream| stream.last - accepted.last).max() else { return };
        if waited >= SLOW_START && !self.connection.relations.is_empty() {
            let (controller, device) = self.names();
            let summary = format!(
                "{device} accepted the connection and sent cyclic data for {waited}, but the capture does not show \
                 {controller} completing the start-up."
            );
            out.push(self.about(Finding::remark("StartUpIncomplete", summary), accepted, "pn_io"));
        }
    }
}
