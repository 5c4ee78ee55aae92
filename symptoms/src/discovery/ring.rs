//! MRP: whether a ring stayed closed.

use super::View;
use super::tally::{Tally, entry, list};
use crate::Finding;
use std::collections::BTreeMap;
use tsndiag_ingest::Frame;
use tsndiag_ingest::protocols::mrp::Message;
use tsndiag_model::Mac;

#[derive(Clone, Default)]
pub(super) struct Observer {
    managers: BTreeMap<Mac, Manager>,
    links_down: BTreeMap<Mac, Tally>,
}

#[derive(Clone, Default)]
struct Manager {
    closed: bool,
    tests: Tally,
    openings: Tally,
}

impl Observer {
    pub fn observe(&mut self, frame: &Frame<'_>) {
        match Message::of(frame) {
            Some(Message::Test { manager, closed }) => {
                let Some(manager) = entry(&mut self.managers, manager) else { return };
                if manager.closed && !closed {
                    manager.openings.add(frame);
                }
                manager.closed = closed;
                manager.tests.add(frame);
            }
            Some(Message::LinkDown { client }) => {
                entry(&mut self.links_down, client).into_iter().for_each(|tally| tally.add(frame));
            }
            None => {}
        }
    }
}

pub(super) fn check(view: &View<'_>, out: &mut Vec<Finding>) {
    let (ring, names) = (&view.seen.ring, view.names);
    let clients: Vec<String> = ring.links_down.keys().map(|&client| names.name(client)).collect();
    let at_clients = || ring.links_down.keys().map(|&client| names.place(client));
    for (&address, manager) in &ring.managers {
        let name = names.name(address);
        let filter = format!("pn_mrp.sa == {address} || pn_mrp.type == 4");
        let (finding, tally) = if manager.openings.happened() {
            let now = if manager.closed { "It is closed again" } else { "It is still open, with no redundancy left" };
            let lost = if clients.is_empty() { String::new() } else { format!("; {} lost a link", list(&clients)) };
            let summary = format!("The MRP ring of {name} opened {}{lost}. {now}.", manager.openings.times());
            let origins = if clients.is_empty() { vec![names.place(address)] } else { at_clients().collect() };
            (Finding::symptom("RingOpened", summary).originating_at(origins), &manager.openings)
        } else if manager.closed {
            (Finding::in_order("RingClosed", format!("The MRP ring of {name} is closed.")), &manager.tests)
        } else {
            // Many devices act as a manager out of the box, also in a line.
            let summary =
                format!("{name} manages an MRP ring that is open throughout. If one is cabled, it is broken.");
            (Finding::remark("RingNeverClosed", summary), &manager.tests)
        };
        out.push(tally.show(finding.observed_at(names.place(address)), view.tap, filter));
    }
    if let Some(tally) = ring.links_down.values().next()
        && ring.managers.is_empty()
    {
        let finding = Finding::symptom("RingOpened", format!("{} lost a link of an MRP ring.", list(&clients)));
        out.push(tally.show(finding.originating_at(at_clients()), view.tap, "pn_mrp.type == 4"));
    }
}
