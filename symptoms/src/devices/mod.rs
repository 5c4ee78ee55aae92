//! Compares what devices say about themselves, in exports and in LLDP, with the plan and with their link partners.

mod counters;
mod gates;
mod link;
mod linux;
mod neighbours;
mod preemption;
mod queues;
mod site;
mod streams;
mod vlan;
mod wire;

pub(crate) use wire::Observer;

use crate::{Case, Evidence, Measurements};
use tsndiag_ingest::exports::{Export, Line};
use tsndiag_model::{Plan, PortId, Stream};

pub(crate) fn check(case: &Case<'_>, out: &mut Measurements) {
    let findings = &mut out.findings;
    let sites = site::Sites::gather(case, findings);
    for site in sites.iter().filter(|site| site.is_judged()) {
        let partner = sites.partner(site);
        link::check(site, partner, &sites, findings);
        gates::check(site, case, findings);
        queues::check(site, findings);
        preemption::check(site, partner, findings);
        counters::check(site, findings);
        vlan::check(site, &sites, findings);
    }
    neighbours::check(case, &sites, findings);
    wire::check(case, findings);
    linux::describe_ports(case, &sites, findings);
    streams::check(case, out);
}

fn evidence(export: &Export, line: &Line) -> Evidence {
    Evidence::Line { file: export.file.clone(), line: line.number, text: line.text.clone() }
}

/// The planned streams that leave through a port.
fn streams_through(plan: &Plan, port: PortId) -> impl Iterator<Item = &Stream> {
    plan.streams.iter().filter(move |stream| stream.hops.iter().any(|hop| hop.port == port))
}

/// Whether the plan relies on the timing of this port's link, in either direction.
fn is_time_critical(plan: &Plan, port: PortId) -> bool {
    let link = plan.link_of(port);
    let is_used = |&end: &PortId| {
        plan[end].schedule.is_some() || !plan[end].shapers.is_empty() || streams_through(plan, end).next().is_some()
    };
    link.segment.is_none() && (!link.express.is_empty() || link.ends.iter().any(is_used))
}
