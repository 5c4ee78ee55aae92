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
mod usage;
mod vlan;
mod wire;

pub(crate) use wire::Observer;

use crate::{Case, Evidence, Measurements};
use tsndiag_ingest::exports::{Export, Line};

pub(crate) fn check(case: &Case<'_>, out: &mut Measurements) {
    let findings = &mut out.findings;
    let usage = usage::Usage::of(case.plan);
    let sites = site::Sites::gather(case, &usage, findings);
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
    wire::check(case, &usage, findings);
    linux::describe_ports(case, &sites, &usage, findings);
    streams::check(case, out);
}

fn evidence(export: &Export, line: &Line) -> Evidence {
    Evidence::Line { file: export.file.clone(), line: line.number, text: line.text.clone() }
}
