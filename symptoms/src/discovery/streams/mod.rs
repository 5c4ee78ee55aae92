//! Streams found in the traffic. `table` sorts frames into them, `rhythm` learns each one's period from its first
//! frames, `track` follows it from there, and `judge` holds it against its own past and against the others.

mod gaps;
mod judge;
mod pairs;
mod rhythm;
mod statistics;
mod stop;
mod table;
mod timing;
mod track;
mod witnesses;

pub(super) use judge::check;
pub(super) use table::Table;

use super::stations::Names;
use super::tally::Tally;
use rhythm::{Rhythm, Sample};
use track::Track;
use tsndiag_ingest::protocols::{Flow, Pace, goose};
use tsndiag_ingest::{Counter, Frame, Heading, Preemption, ethertype};
use tsndiag_model::{Instant, Mac, Match, Nanos, Redundancy};

/// After a warm-up that showed no rhythm, at most this many frames pass before the next.
const LONGEST_REST: u64 = 2048;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    pub src: Mac,
    pub dst: Mac,
    pub vlan: Option<u16>,
    pub ethertype: u16,
    pub udp_port: Option<u16>,
    /// The protocol's own identity, or else the UDP source port.
    pub id: u64,
    /// Tells apart the copies of a stream that pass one tap on purpose: by redundant lane, and in and out.
    copy: u8,
}

impl std::hash::Hash for Key {
    #[inline]
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        let word =
            |Mac([a, b, c, d, e, f]), extra: u16| u64::from_le_bytes([a, b, c, d, e, f, 0, 0]) | u64::from(extra) << 48;
        state.write_u64(word(self.src, self.vlan.unwrap_or(0)));
        state.write_u64(word(self.dst, self.udp_port.unwrap_or(self.ethertype)));
        state.write_u64(self.id);
    }
}

impl Key {
    #[inline]
    fn of(frame: &Frame<'_>) -> Self {
        let lane = frame.redundancy.map_or(0, |tag| tag.lane);
        Self {
            src: frame.src,
            dst: frame.dst,
            vlan: frame.vlan.map(|tag| tag.id),
            ethertype: frame.ethertype,
            udp_port: frame.udp.as_ref().map(|udp| udp.dst_port),
            id: frame.flow.map_or_else(|| frame.udp.as_ref().map_or(0, |udp| udp.src_port.into()), |flow| flow.id),
            copy: lane << 1 | u8::from(frame.heading == Heading::Outbound),
        }
    }

    /// The same at every tap, also where a bridge took the tag off.
    pub fn identity(self) -> Self {
        Self { vlan: None, copy: 0, ..self }
    }
}

#[derive(Clone)]
pub(super) struct Stream {
    pub key: Key,
    pub flow: Option<Flow>,
    pub frame_id: Option<u16>,
    pub priority: Option<u8>,
    pub redundancy: Option<Redundancy>,
    pub preemption: Preemption,
    /// Of the largest frame.
    pub size: u32,
    pub frames: u64,
    pub first: Instant,
    pub last: Instant,
    pub last_number: u64,
    /// The plan has it, and the checks of planned streams judge it.
    pub planned: bool,
    /// When its connection was ended or set up anew, if that came after its latest regular frame.
    pub closed: Option<Instant>,
    /// The latest GOOSE message, and a count of them all.
    goose: Option<(goose::Message, u32)>,
    warm_up: Vec<Sample>,
    rest: u64,
    pub track: Option<Box<Track>>,
    /// The track waits for a new warm-up, since the stream started again.
    relearning: bool,
}

impl Stream {
    fn new(key: Key, frame: &Frame<'_>, planned: bool) -> Self {
        Self {
            key,
            flow: frame.flow,
            frame_id: frame.frame_id,
            priority: frame.vlan.map(|tag| tag.priority),
            redundancy: frame.redundancy.map(|tag| tag.kind),
            preemption: frame.preemption,
            size: 0,
            frames: 0,
            first: frame.time,
            last: frame.time,
            last_number: 0,
            planned,
            closed: None,
            goose: None,
            warm_up: Vec::new(),
            rest: 0,
            track: None,
            relearning: false,
        }
    }

    /// `points`: how long a series it may keep.
    #[inline]
    fn observe(&mut self, frame: &Frame<'_>, points: usize) {
        let counter = if self.pace() == Some(Pace::Sporadic) { self.count_goose(frame) } else { frame.counter };
        let sample = Sample { time: frame.time, number: frame.number, counter };
        self.frames += 1;
        self.size = self.size.max(frame.size);
        (self.last, self.last_number) = (frame.time, frame.number);
        if let Some(track) = self.track.as_mut().filter(|_| !self.relearning) {
            if track.follow(sample, self.closed.is_some()) {
                // The last frames of a connection trail its end by less than any new one takes to come up and run.
                self.closed = self.closed.filter(|&closed| sample.time - closed < Nanos::secs(2));
                return;
            }
            (self.relearning, self.closed) = (true, None);
        }
        if self.rest > 0 {
            self.rest -= 1;
            return;
        }
        self.warm_up.push(sample);
        if rhythm::is_warm(&self.warm_up) {
            self.settle(points);
        }
    }

    /// Ends the warm-up, and runs its frames through the track.
    #[cold]
    fn settle(&mut self, points: usize) {
        let Some(rhythm) = Rhythm::of(&self.warm_up, self.pace(), self.frame_id.is_some()) else {
            self.warm_up.clear();
            self.rest = (self.frames / 4).min(LONGEST_REST);
            return;
        };
        let mut samples = std::mem::take(&mut self.warm_up).into_iter();
        let Some(first) = samples.next() else { return };
        let track = self.track.get_or_insert_with(|| Box::new(Track::new(rhythm, first, points)));
        track.restart(rhythm, first);
        for sample in samples {
            if !track.follow(sample, self.closed.is_some()) {
                track.restart(rhythm, sample);
            }
        }
        self.relearning = false;
    }

    /// Makes one counter of GOOSE's two: the sequence number restarts with each new state.
    fn count_goose(&mut self, frame: &Frame<'_>) -> Option<Counter> {
        let message = goose::Message::parse(frame)?;
        let value = self.goose.map_or(0, |(last, count)| match message.sequence.checked_sub(last.sequence) {
            Some(steps) if message.state == last.state => count.wrapping_add(steps),
            _ => count.wrapping_add(1),
        });
        self.goose = Some((message, value));
        Some(Counter { value, modulus: 1 << 32 })
    }

    pub fn pace(&self) -> Option<Pace> {
        self.flow.map(|flow| flow.protocol.pace)
    }

    fn last_frame(&self) -> Tally {
        let mut tally = Tally::default();
        tally.add_at(self.last, self.last_number);
        tally
    }

    /// As measured; `None` if it keeps none.
    pub fn period(&self) -> Option<Nanos> {
        self.track.as_ref()?.period()
    }

    /// As configured. The first frames give it only roughly if other traffic scatters them, so an unbroken count decides.
    pub fn nominal_period(&self) -> Option<Nanos> {
        let track = self.track.as_ref()?;
        let (period, periods) = (track.rhythm.period?, (self.frames - 1).cast_signed());
        let is_counted = track.rhythm.step.is_some() && track.rhythm.burst == 1 && periods > 0;
        if !is_counted || !track.gaps.is_empty() || track.duplicates + track.steps_back > 0 || track.pauses.happened() {
            return Some(period);
        }
        let (mean, error) = ((self.last - self.first) / periods, period.as_f64() * 4.0 / periods as f64);
        let is_off = (mean - period).abs().as_f64() > error + period.as_f64() / 1_000.0;
        rhythm::on_grid(mean, error).filter(|_| is_off).or(Some(period))
    }

    /// A real-time protocol or a raised priority says that somebody depends on its timing.
    pub fn is_real_time(&self) -> bool {
        self.flow.is_some() || self.priority.is_some_and(|priority| priority >= 2)
    }

    /// Discovery and keep-alive messages of ordinary hosts are periodic too, but slow or few.
    fn is_chatter(&self) -> bool {
        const FEWEST_FRAMES: u64 = 50;
        !self.is_real_time() && (self.frames < FEWEST_FRAMES || self.period() > Some(Nanos::secs(1)))
    }

    /// What a plan can say of its frames.
    pub fn matches(&self) -> Match {
        let Key { src, dst, vlan, ethertype, udp_port, .. } = self.key;
        let is_plain = udp_port.is_none() && self.frame_id.is_none();
        let (src, dst) = (Some(src), Some(dst).filter(|&dst| dst != Mac::default()));
        Match { dst, src, vlan, ethertype: Some(ethertype).filter(|_| is_plain), frame_id: self.frame_id, udp_port }
    }

    /// `0x8001`, `udp 5000`: what tells it from other streams between the same stations.
    pub fn label(&self) -> String {
        match (self.flow, self.key.udp_port) {
            (Some(flow), _) => (flow.protocol.label)(flow.id),
            (None, Some(port)) => format!("udp {port}"),
            (None, None) => format!("type {:#06x}", self.key.ethertype),
        }
    }

    pub fn name(&self, names: &Names<'_>) -> String {
        format!("{} > {} {}", names.name(self.key.src), names.name(self.key.dst), self.label())
    }

    pub fn filter(&self) -> String {
        let Key { src, dst, ethertype, udp_port, id, .. } = self.key;
        let kind = match (self.flow, udp_port) {
            (Some(flow), _) => (flow.protocol.filter)(flow.id),
            (None, Some(port)) => format!("udp.srcport == {id} && udp.dstport == {port}"),
            (None, None) => format!("(eth.type == {ethertype:#06x} || vlan.etype == {ethertype:#06x})"),
        };
        if dst == Mac::default() { kind } else { format!("eth.src == {src} && eth.dst == {dst} && {kind}") }
    }
}

/// Whether a frame may be part of a stream of process data. The network's own protocols are periodic too.
#[inline]
fn may_be_cyclic(frame: &Frame<'_>) -> bool {
    /// Flow control, slow protocols, 802.1X, CFM, MSRP, MVRP, MMRP, PRP supervision, DLR and loop tests.
    const CONTROL: [u16; 10] = [0x8808, 0x8809, 0x888e, 0x8902, 0x22ea, 0x88f5, 0x88f6, 0x88fb, 0x80e1, 0x9000];
    /// Below this the type is a length, as in spanning tree.
    const SMALLEST_TYPE: u16 = 0x0600;
    /// Up to here lie the ports of DNS, DHCP, NTP, PTP and the like.
    const SYSTEM_PORTS: u16 = 1023;
    /// SSDP, HSRP, mDNS, LLMNR and PROFINET's calls.
    const SERVICES: [u16; 5] = [1900, 1985, 5353, 5355, 34964];
    match (&frame.udp, frame.ethertype) {
        _ if frame.flow.is_some() => true,
        (Some(udp), _) => udp.dst_port > SYSTEM_PORTS && !SERVICES.contains(&udp.dst_port) && frame.frame_id.is_none(),
        (None, ethertype::IPV4 | ethertype::IPV6 | ethertype::ARP | ethertype::PTP) => false,
        (None, kind) => {
            kind >= SMALLEST_TYPE && !CONTROL.contains(&kind) && !tsndiag_ingest::protocols::marks_its_streams(kind)
        }
    }
}
