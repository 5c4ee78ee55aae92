//! From a record to its frames: takes off what the link type or a measuring device put around them.

use super::fcs::{Detector, Fcs};
use super::mpacket::{self, Assembly, Delimiter, Ending};
use super::{Damage, Fault, Interface, LinkType, Sink, Stop, Summary, Unused, cooked, ethernet, limits};
use crate::protocols::{esl, netanalyzer, tecmp};
use crate::{Frame, Heading, Preemption};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use tsndiag_model::{Instant, Nanos, wire};

/// One packet record of either format.
#[derive(Clone, Copy)]
pub(super) struct Record<'a> {
    pub time: Instant,
    pub data: &'a [u8],
    /// True length; at least that of `data`.
    pub length: u32,
    pub heading: Heading,
    /// The file says that it ends in an FCS.
    pub has_fcs: bool,
    /// The capturing hardware found it damaged.
    pub damaged: bool,
}

impl Record<'_> {
    fn is_truncated(&self) -> bool {
        self.data.len() < self.length as usize
    }

    fn after(self, header: usize) -> Self {
        let data = self.data.get(header..).unwrap_or_default();
        Self { data, length: self.length.saturating_sub(header as u32), ..self }
    }

    fn without_last(self, trailer: u32) -> Self {
        let length = self.length.saturating_sub(trailer);
        Self { data: self.data.get(..length as usize).unwrap_or(self.data), length, ..self }
    }
}

/// A place of measurement that is named inside the records.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Channel {
    Esl(u8),
    NetAnalyzer(u8),
    Tecmp { device: u16, interface: u32 },
    Linux(u32),
}

struct Link {
    interface: Interface,
    fcs: Detector,
    /// By heading, since each direction preempts on its own.
    assemblies: [Assembly; 2],
    esl_clock: esl::Clock,
    tecmp_counters: tecmp::Counters,
}

pub(super) struct Links<'a> {
    sink: &'a mut Sink<'a>,
    links: Vec<Link>,
    channels: FxHashMap<(usize, Channel), usize>,
    number: u64,
    records: u64,
    part: usize,
    unused: BTreeMap<Unused, u64>,
}

impl<'a> Links<'a> {
    pub fn new(sink: &'a mut Sink<'a>) -> Self {
        Self {
            sink,
            links: Vec::new(),
            channels: FxHashMap::default(),
            number: 0,
            records: 0,
            part: 0,
            unused: BTreeMap::new(),
        }
    }

    /// Returns the interface's index: that of its like in an earlier section, unless it is `taken` in this one.
    pub fn declare(&mut self, new: Interface, taken: &[usize]) -> Result<usize, Fault> {
        let is_like = |old: &&Interface| {
            (&old.name, old.link_type, old.resolution, old.parent) == (&new.name, new.link_type, new.resolution, None)
                && !taken.contains(&old.index)
        };
        match self.links.iter().map(|link| &link.interface).find(is_like) {
            Some(old) => Ok(old.index),
            None => self.add(new),
        }
    }

    fn add(&mut self, interface: Interface) -> Result<usize, Fault> {
        let index = self.links.len();
        if index == limits::INTERFACES {
            return Err(Fault::TooManyInterfaces);
        }
        let (fcs, assemblies, esl_clock, tecmp_counters) = Default::default();
        let interface = Interface { index, part: self.part, ..interface };
        self.links.push(Link { interface, fcs, assemblies, esl_clock, tecmp_counters });
        Ok(index)
    }

    fn channel(&mut self, parent: usize, channel: Channel) -> Result<usize, Fault> {
        if let Some(&index) = self.channels.get(&(parent, channel)) {
            return Ok(index);
        }
        let outer = &self.links[parent].interface;
        let (name, resolution) = match channel {
            Channel::Esl(link) => (format!("esl-{}", link + 1), Nanos(1)),
            Channel::NetAnalyzer(link) => (format!("netanalyzer-{}", char::from(b'a' + link)), outer.resolution),
            Channel::Tecmp { device, interface } => (format!("tecmp-{device:x}-{interface:x}"), Nanos(1)),
            Channel::Linux(index) => (format!("if{index}"), outer.resolution),
        };
        let inner = Interface { name: Some(name), parent: Some(parent), ..Interface::new(outer.link_type, resolution) };
        let index = self.add(inner)?;
        self.channels.insert((parent, channel), index);
        Ok(index)
    }

    /// Any of an interface's channels may have lost the frames that it dropped.
    pub fn add_drops(&mut self, index: usize, count: u64) {
        for Link { interface, .. } in &mut self.links {
            if interface.index == index || interface.parent == Some(index) {
                interface.dropped = interface.dropped.saturating_add(count);
            }
        }
    }

    /// For a block that is no packet, but that Wireshark numbers like one.
    pub fn skip_number(&mut self) {
        self.number += 1;
    }

    pub fn unusable_record(&mut self, reason: Unused) {
        self.number += 1;
        self.records += 1;
        *self.unused.entry(reason).or_default() += 1;
    }

    #[cold]
    fn leave_out(&mut self, reason: Unused) -> Result<(), Stop> {
        *self.unused.entry(reason).or_default() += 1;
        Ok(())
    }

    #[inline]
    pub fn record(&mut self, index: usize, record: Record<'_>) -> Result<(), Stop> {
        self.number += 1;
        self.records += 1;
        match self.links[index].interface.link_type {
            LinkType::Ethernet => match esl::Tag::find(record.data, record.is_truncated()) {
                None => self.ethernet(index, record, Preemption::Unknown),
                Some(tag) => self.esl(index, record, tag),
            },
            LinkType::MPacket => self.mpacket(index, record),
            kind @ (LinkType::LinuxCooked | LinkType::LinuxCooked2) => self.cooked(index, record, kind),
            kind @ (LinkType::NetAnalyzer | LinkType::NetAnalyzerTransparent) => self.netanalyzer(index, record, kind),
            LinkType::Other(number) => self.leave_out(Unused::LinkType(number)),
        }
    }

    fn ethernet(&mut self, index: usize, mut record: Record<'_>, preemption: Preemption) -> Result<(), Stop> {
        let link = &mut self.links[index];
        let fcs = link.fcs.judge(record.data, record.is_truncated(), record.has_fcs);
        if fcs != Fcs::Absent {
            record = record.without_last(wire::FCS);
        }
        let (time, heading, damaged) = (record.time, record.heading, record.damaged || fcs == Fcs::Wrong);
        let mut frame = Frame { number: self.number, time, heading, damaged, preemption, ..Frame::default() };
        if ethernet::fill(&mut frame, record.data, record.length).is_none() {
            return self.leave_out(Unused::NoFrame);
        }
        if tecmp::ETHERTYPES.contains(&frame.ethertype)
            && link.interface.parent.is_none()
            && !damaged
            && let Some(message) = tecmp::Message::parse(frame.payload)
        {
            return self.tecmp(index, &message);
        }
        deliver(self.sink, &mut link.interface, &frame)
    }

    fn esl(&mut self, parent: usize, record: Record<'_>, tag: esl::Tag) -> Result<(), Stop> {
        let inner = if tag.leads { record.after(esl::SIZE) } else { record.without_last(esl::SIZE as u32) };
        let time = self.links[parent].esl_clock.place(tag.time, record.time);
        let index = self.channel(parent, Channel::Esl(tag.port / 2))?;
        let inner = Record { time, heading: Heading::Unknown, has_fcs: false, damaged: tag.damaged, ..inner };
        self.ethernet(index, inner, Preemption::Unknown)
    }

    fn netanalyzer(&mut self, parent: usize, record: Record<'_>, kind: LinkType) -> Result<(), Stop> {
        let (port, damaged) = match netanalyzer::Entry::parse(record.data) {
            Some(netanalyzer::Entry::Frame { port, damaged }) => (port, damaged),
            Some(netanalyzer::Entry::Overflow) => {
                self.add_drops(parent, 1);
                return Ok(());
            }
            None => return self.leave_out(Unused::NoFrame),
        };
        let index = self.channel(parent, Channel::NetAnalyzer(port / 2))?;
        let mut inner = Record { has_fcs: true, damaged, ..record.after(netanalyzer::SIZE) };
        if kind == LinkType::NetAnalyzerTransparent {
            let Some((Delimiter::Express, preamble)) = mpacket::delimiter(inner.data) else {
                return self.leave_out(Unused::NoFrame);
            };
            inner = inner.after(preamble);
        }
        self.ethernet(index, inner, Preemption::Unknown)
    }

    fn tecmp(&mut self, parent: usize, message: &tecmp::Message<'_>) -> Result<(), Stop> {
        let missed = self.links[parent].tecmp_counters.missed_before(message);
        if missed > 0 {
            self.add_drops(parent, missed);
        }
        let mut frames = 0;
        for tecmp::Entry { interface, time, data, length } in message.frames() {
            let index = self.channel(parent, Channel::Tecmp { device: message.device, interface })?;
            let record = Record { time, data, length, heading: Heading::Unknown, has_fcs: false, damaged: false };
            self.ethernet(index, record, Preemption::Unknown)?;
            frames += 1;
        }
        if frames == 0 { self.leave_out(Unused::NoFrame) } else { Ok(()) }
    }

    fn cooked(&mut self, mut index: usize, record: Record<'_>, kind: LinkType) -> Result<(), Stop> {
        let Some(header) = cooked::Header::parse(record.data, kind) else { return self.leave_out(Unused::NoFrame) };
        if let Some(interface) = header.interface {
            index = self.channel(index, Channel::Linux(interface))?;
        }
        let inner = record.after(header.size);
        let mut frame = Frame {
            number: self.number,
            time: record.time,
            size: ethernet::size_on_wire(inner.length.saturating_add(14)),
            dst: header.dst,
            src: header.src,
            truncated: inner.is_truncated(),
            heading: header.heading,
            ..Frame::default()
        };
        ethernet::fill_payload(&mut frame, header.ethertype, inner.data);
        deliver(self.sink, &mut self.links[index].interface, &frame)
    }

    fn mpacket(&mut self, index: usize, record: Record<'_>) -> Result<(), Stop> {
        let Some((delimiter, preamble)) = mpacket::delimiter(record.data) else {
            return self.leave_out(Unused::NoFrame);
        };
        let (record, heading) = (Record { has_fcs: true, ..record.after(preamble) }, record.heading);
        let link = &mut self.links[index];
        for side in 0..link.assemblies.len() {
            if link.assemblies[side].is_stale(record.time) {
                link.close_assembly(side, self.sink)?;
            }
        }
        let side = match heading {
            Heading::Unknown => mpacket::likeliest(&link.assemblies, &delimiter, record.data, record.length),
            _ => usize::from(heading == Heading::Outbound),
        };
        if matches!(delimiter, Delimiter::Start { .. }) {
            link.close_assembly(side, self.sink)?;
        }
        let assembly = &mut link.assemblies[side];
        match delimiter {
            Delimiter::Express => return self.ethernet(index, record, Preemption::Express),
            Delimiter::Handshake => return Ok(()),
            Delimiter::Start { frame } => assembly.start(frame, self.number, record.time, heading),
            Delimiter::Continuation { frame, piece } if assembly.expects(frame, piece) => {}
            Delimiter::Continuation { .. } => return self.leave_out(Unused::StrayFragment),
        }
        assembly.add(record.data, record.length);
        if matches!(assembly.ending, Ending::Last | Ending::Wrong) {
            link.close_assembly(side, self.sink)
        } else {
            Ok(())
        }
    }

    /// Delivers the frames that waited for a piece, at the end of the file.
    pub fn flush(&mut self) -> Result<(), Stop> {
        for link in &mut self.links {
            for side in 0..link.assemblies.len() {
                // A frame known to go on was cut by the end of the capture, not damaged on the wire.
                if link.assemblies[side].ending == Ending::Unseen {
                    link.close_assembly(side, self.sink)?;
                }
            }
        }
        Ok(())
    }

    pub fn records(&self) -> u64 {
        self.records
    }

    /// Behind a damaged place, no piece or message continues an earlier one.
    pub fn start_part(&mut self) {
        self.part += 1;
        for link in &mut self.links {
            link.interface.part = self.part;
            (link.assemblies, link.tecmp_counters) = Default::default();
        }
    }

    pub fn into_summary(self, damage: Vec<Damage>) -> Summary {
        let interfaces = self.links.into_iter().map(|link| link.interface).collect();
        let (records, unused) = (self.records, self.unused);
        Summary { records, interfaces, unused, damage }
    }
}

impl Link {
    fn close_assembly(&mut self, side: usize, sink: &mut Sink<'_>) -> Result<(), Stop> {
        match self.assemblies[side].close() {
            Some(frame) => deliver(sink, &mut self.interface, &frame),
            None => Ok(()),
        }
    }
}

#[inline]
fn deliver(sink: &mut Sink<'_>, interface: &mut Interface, frame: &Frame<'_>) -> Result<(), Stop> {
    interface.frames += 1;
    if sink(interface, frame).is_break() { Err(Stop::Cancelled) } else { Ok(()) }
}
