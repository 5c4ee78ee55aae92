//! Checks the streams of a document and gives each its route.

use super::error::{Problem, quoted};
use super::resolve::{Checked, Resolver, at_most, not_negative, positive, within};
use super::routes::{Router, Waypoint};
use super::{document, limits};
use crate::{Match, PortId, Stream, wire};
use std::collections::{HashMap, HashSet};

pub(super) fn resolve(resolver: &Resolver<'_>, given: &[document::Stream]) -> Checked<Vec<Stream>> {
    let unrouted = given.iter().enumerate().map(|(index, stream)| unrouted(resolver, index, stream));
    let mut streams = unrouted.collect::<Checked<Vec<_>>>()?;

    // The router searches once for each run of streams with one talker.
    let mut order: Vec<usize> = (0..streams.len()).collect();
    order.sort_by_key(|&index| streams[index].talker);
    let mut router = Router::new(&resolver.plan);
    let mut all_hops = 0;
    for index in order {
        let (given, stream) = (&given[index], &mut streams[index]);
        let path = format!("stream.{index}");
        let routes = waypoints(resolver, &path, given)?;
        let unknown = resolver.plan.links.is_empty() || given.route.as_ref().is_some_and(Vec::is_empty);
        if routes.is_empty() && unknown {
            continue;
        }
        stream.hops = router.hops(&path, stream, &routes)?;
        all_hops += stream.hops.len();
        at_most(&path, all_hops, limits::HOPS, "hops on all routes")?;
    }
    tell_apart(resolver, &streams)?;
    Ok(streams)
}

fn unrouted(resolver: &Resolver<'_>, index: usize, given: &document::Stream) -> Checked<Stream> {
    let at = |key: &str| format!("stream.{index}.{key}");
    let talker = resolver.device(&at("talker"), &given.talker)?;
    let mut seen = HashSet::from([talker]);
    let mut listeners = Vec::new();
    for (place, name) in given.listeners.iter().enumerate() {
        let path = at(&format!("listeners.{place}"));
        let listener = resolver.device(&path, name)?;
        if !seen.insert(listener) {
            let role = if listener == talker { "the talker" } else { "a listener" };
            return Err(Problem::new(path, format!("{} is already {role}", quoted(name))).suggest("remove it here"));
        }
        listeners.push(listener);
    }
    within(&at("priority"), given.priority, 0..=7)?;
    within(&at("size"), given.size, wire::MIN_FRAME..=limits::FRAME_SIZE)?;
    within(&at("frames"), given.frames, 1..=limits::FRAMES_PER_PERIOD)?;
    within(&at("match.vlan"), given.matches.vlan, 0..=4095)?;
    positive(&at("period"), given.period)?;
    not_negative(&at("offset"), given.offset)?;
    positive(&at("deadline"), given.deadline)?;
    positive(&at("max_latency"), given.max_latency)?;
    not_negative(&at("jitter"), given.jitter)?;
    Ok(Stream {
        name: given.name.clone(),
        talker,
        listeners,
        priority: given.priority,
        matches: given.matches.into(),
        size: given.size,
        frames: given.frames.unwrap_or(1),
        period: given.period,
        offset: given.offset,
        deadline: given.deadline,
        max_latency: given.max_latency,
        jitter: given.jitter,
        redundancy: given.redundancy,
        hops: Vec::new(),
    })
}

fn waypoints(resolver: &Resolver<'_>, path: &str, given: &document::Stream) -> Checked<Vec<Vec<Waypoint>>> {
    if given.route.is_some() && !given.routes.is_empty() {
        return Err(Problem::new(format!("{path}.route"), "the stream has both route and routes")
            .suggest("move this route into routes"));
    }
    let one = given.route.iter().map(|route| (format!("{path}.route"), route));
    let several = given.routes.iter().enumerate().map(|(index, route)| (format!("{path}.routes.{index}"), route));
    let waypoint = |path: String, name: &str| {
        if name.contains(':') {
            let port = resolver.port(&path, name)?;
            Ok(Waypoint { device: resolver.plan[port].device, egress: Some(port), path })
        } else {
            Ok(Waypoint { device: resolver.device(&path, name)?, egress: None, path })
        }
    };
    let routes = one.chain(several).filter(|(_, route)| !route.is_empty());
    routes
        .map(|(path, route)| {
            route.iter().enumerate().map(|(at, name)| waypoint(format!("{path}.{at}"), name)).collect()
        })
        .collect()
}

/// Streams with the same match are fine only where no tap can see both.
fn tell_apart(resolver: &Resolver<'_>, streams: &[Stream]) -> Checked {
    let mut first_with: HashMap<Match, usize> = HashMap::new();
    let mut alike: Vec<Vec<usize>> = vec![Vec::new(); streams.len()];
    for (index, stream) in streams.iter().enumerate() {
        alike[*first_with.entry(stream.matches).or_insert(index)].push(index);
    }
    for group in alike.iter().filter(|group| group.len() > 1) {
        let mut users: HashMap<PortId, usize> = HashMap::new();
        for &index in group {
            let refuse = |other: usize, place: String| {
                let names = [other, index].map(|stream| quoted(&streams[stream].name)).join(" and ");
                Err(Problem::new(format!("stream.{index}.match"), format!("{names} cannot be told apart{place}"))
                    .suggest("add dst, src, vlan, ethertype, frame_id or udp_port to match, so that they differ"))
            };
            if index != group[0] && (streams[index].hops.is_empty() || streams[group[0]].hops.is_empty()) {
                return refuse(group[0], String::new());
            }
            for hop in &streams[index].hops {
                if let Some(other) = users.insert(hop.port, index).filter(|&other| other != index) {
                    return refuse(other, format!(" at {}", quoted(&resolver.plan.port_name(hop.port))));
                }
            }
        }
    }
    Ok(())
}
