//! Whether bridge ports carry the VLANs of the streams that pass them, and whether talkers tag as planned.

use super::site::{Site, Sites};
use crate::Finding;
use std::collections::BTreeMap;
use tsndiag_ingest::exports::State;
use tsndiag_model::{DeviceKind, PortId, Stream};

pub(super) fn check<'a>(site: &Site<'a>, sites: &Sites<'a>, findings: &mut Vec<Finding>) {
    let Some(port) = site.port else { return };
    let found = membership(site, port, sites).into_iter().chain(tagging(site, port, sites));
    findings.extend(found.map(|finding| finding.observed_at(site.place())));
}

/// One stream for each VLAN. VLAN 0 only carries a priority.
fn by_vlan<'a>(streams: impl Iterator<Item = &'a Stream>) -> BTreeMap<u16, &'a Stream> {
    streams.filter_map(|stream| Some((stream.matches.vlan.filter(|&id| id != 0)?, stream))).collect()
}

fn membership<'a>(site: &Site<'a>, port: PortId, sites: &Sites<'a>) -> Vec<Finding> {
    let (plan, name) = (site.plan, site.name());
    let Some(listed) = site.last(|state| if let State::Vlans(vlans) = state { Some(vlans) } else { None }) else {
        return Vec::new();
    };
    let bridge = site.details().and_then(|details| sites.named(&site.device_name, details.value.master.as_ref()?));
    let filters = bridge.and_then(|bridge| bridge.details()?.value.vlan_filtering);
    // A bridge that ignores VLANs still lists the default one.
    if !filters.unwrap_or_else(|| listed.value.iter().any(|vlan| vlan.ids != (1..=1))) {
        return Vec::new();
    }
    let leaving = by_vlan(site.usage.streams_through(port));
    let passing = by_vlan(site.usage.streams_through(plan[port].peer).chain(site.usage.streams_through(port)));
    let faces_bridge = plan[plan[plan[port].peer].device].kind == DeviceKind::Bridge;
    let judge = |(id, stream): (u16, &Stream)| {
        let (finding, evidence) = match listed.value.iter().find(|vlan| vlan.ids.contains(&id)) {
            None => {
                let summary = format!("{name} is no member of VLAN {id}, which {} uses", stream.name);
                (Finding::symptom("VlanNotCarried", summary), listed.evidence())
            }
            Some(vlan) if vlan.untagged && leaving.contains_key(&id) => {
                let summary = format!("{name} sends VLAN {id} untagged, so {} loses its priority", stream.name);
                // Many listeners are meant to get their frames untagged.
                let finding = if faces_bridge {
                    Finding::symptom("VlanSentUntagged", summary)
                } else {
                    Finding::remark("LastHopUntagged", summary)
                };
                (finding, listed.at(&vlan.line))
            }
            Some(vlan) => {
                (Finding::in_order("VlanCarried", format!("{name} carries VLAN {id}")), listed.at(&vlan.line))
            }
        };
        site.addressed(finding).with("vlanId", id).shown_by(evidence)
    };
    passing.into_iter().map(judge).collect()
}

/// A VLAN interface puts priority 0 into the tag unless its egress map says otherwise.
fn tagging<'a>(site: &Site<'a>, port: PortId, sites: &Sites<'a>) -> Option<Finding> {
    let mut own =
        site.usage.streams_through(port).filter(|stream| Some(stream.talker) == site.device && stream.priority != 0);
    own.find_map(|stream| {
        sites.beside(site).find_map(|upper| {
            let details = upper.details().filter(|details| details.value.lower.as_deref() == site.interface)?;
            let vlan = details.value.vlan.as_ref().filter(|vlan| Some(vlan.id) == stream.matches.vlan)?;
            let priority = stream.priority;
            vlan.egress_map.iter().all(|&(_, tagged)| tagged != priority).then(|| {
                let summary = format!(
                    "The egress map of {} gives no frame priority {priority}, which {} needs",
                    upper.name(),
                    stream.name
                );
                let finding = Finding::symptom("EgressMapLacksPriority", summary).with("affectedPriority", priority);
                upper.addressed(finding).with("vlanId", vlan.id).shown_by(details.evidence())
            })
        })
    })
}
