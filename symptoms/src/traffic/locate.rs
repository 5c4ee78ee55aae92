//! Groups the probes that suffer by what they have in common.
//!
//! Each probe brings the elements of its path that the healthy probes have not cleared. The element that most of them
//! share makes one incident, together with every element that the same probes share; the rest go round again.

use super::scene::Scene;
use crate::Place;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};
use tsndiag_model::{DeviceId, LinkId, Plan, PortId, StreamId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Element {
    /// What its talker does to this stream alone.
    Stream(StreamId),
    Device(DeviceId),
    Port(PortId),
    Link(LinkId),
    /// The link of this port, in the direction away from it.
    Crossing(PortId),
}

#[derive(Debug, PartialEq)]
pub(super) struct Incident<T> {
    pub members: Vec<T>,
    /// Empty when every element of the member's path was cleared.
    pub suspects: Vec<Element>,
}

pub(super) fn group<T>(sufferers: Vec<(T, Vec<Element>)>) -> Vec<Incident<T>> {
    let mut reach: BTreeMap<Element, BTreeSet<usize>> = BTreeMap::new();
    for (index, (_, elements)) in sufferers.iter().enumerate() {
        elements.iter().for_each(|&element| _ = reach.entry(element).or_default().insert(index));
    }
    let mut waiting: Vec<Option<(T, Vec<Element>)>> = sufferers.into_iter().map(Some).collect();
    let mut incidents = Vec::new();
    // Counts only fall, so a stale one is renewed when it comes to the top.
    let mut counts: BinaryHeap<(usize, Element)> = reach.iter().map(|(&element, set)| (set.len(), element)).collect();
    while let Some((count, element)) = counts.pop() {
        let Some(widest) = reach.get(&element).filter(|set| !set.is_empty()) else { continue };
        if widest.len() < count {
            counts.push((widest.len(), element));
            continue;
        }
        let widest = widest.clone();
        let taken: Vec<(T, Vec<Element>)> = widest.iter().filter_map(|&index| waiting[index].take()).collect();
        let shared = |element: &&Element| reach.get(element) == Some(&widest);
        let suspects: BTreeSet<Element> =
            taken.iter().take(1).flat_map(|(_, own)| own).filter(shared).copied().collect();
        for (index, (_, elements)) in widest.iter().zip(&taken) {
            elements.iter().for_each(|element| _ = reach.get_mut(element).map(|reached| reached.remove(index)));
        }
        let members = taken.into_iter().map(|(member, _)| member).collect();
        incidents.push(Incident { members, suspects: suspects.into_iter().collect() });
    }
    incidents
        .extend(waiting.into_iter().flatten().map(|(member, _)| Incident { members: vec![member], suspects: vec![] }));
    incidents
}

impl<T> Incident<T> {
    pub fn places(&self, plan: &Plan) -> Vec<Place> {
        let place = |element: &Element| match *element {
            Element::Stream(stream) => Place::Device(plan[stream].talker),
            Element::Device(device) => Place::Device(device),
            Element::Port(port) => Place::Port(port),
            Element::Link(link) => Place::Link(link),
            Element::Crossing(port) => Place::Link(plan[port].link),
        };
        self.suspects.iter().map(place).collect::<BTreeSet<_>>().into_iter().collect()
    }

    pub fn ports(&self) -> impl Iterator<Item = PortId> + '_ {
        self.suspects.iter().filter_map(|element| if let Element::Port(port) = element { Some(*port) } else { None })
    }

    pub fn links<'a>(&'a self, plan: &'a Plan) -> impl Iterator<Item = LinkId> + 'a {
        self.places(plan).into_iter().filter_map(|place| if let Place::Link(link) = place { Some(link) } else { None })
    }

    /// Nothing but the talker's handling of one stream is left to suspect.
    pub fn is_one_streams_own(&self) -> bool {
        self.suspects.iter().all(|element| matches!(element, Element::Stream(_)))
    }
}

impl Incident<usize> {
    /// The suspect ports, and those that the probes' streams pass behind them.
    pub fn onward(&self, scene: &Scene<'_>) -> BTreeSet<PortId> {
        let suspects: BTreeSet<PortId> = self.ports().collect();
        let behind = self.members.iter().map(|&index| scene.probes[index].stream).flat_map(|stream| {
            let is_suspect = |&hop: &usize| suspects.contains(&stream.hops[hop].port);
            let behind = (0..stream.hops.len()).filter(move |&hop| stream.hops_to(hop).iter().any(is_suspect));
            behind.map(|hop| stream.hops[hop].port)
        });
        behind.collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ports(numbers: &[usize]) -> Vec<Element> {
        numbers.iter().map(|&number| Element::Port(PortId(number))).collect()
    }

    #[test]
    fn sufferers_are_grouped_by_the_elements_that_they_all_share() {
        let sufferers = vec![('a', ports(&[1, 2, 3])), ('b', ports(&[1, 2, 4])), ('c', ports(&[7])), ('d', ports(&[]))];
        let incident =
            |members: &[char], suspects: &[usize]| Incident { members: members.to_vec(), suspects: ports(suspects) };
        assert_eq!(group(sufferers), [incident(&['a', 'b'], &[1, 2]), incident(&['c'], &[7]), incident(&['d'], &[])]);
    }
}
