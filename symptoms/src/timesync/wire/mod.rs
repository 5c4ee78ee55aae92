//! Condenses the PTP messages of one tap into a bounded record for each sender.

mod syncs;

pub(crate) use syncs::{Gap, Jump, MAX_RATE_OFFSET_PPM};

use crate::Point;
use crate::series::Series;
use std::net::IpAddr;
use syncs::Syncs;
use tsndiag_ingest::Frame;
use tsndiag_ingest::ptp::{Announce, ClockId, Kind, Message, PortIdentity, Transport, is_carried_by};
use tsndiag_model::{Instant, Mac, Nanos};

const MAX_SENDERS: usize = 128;
const MAX_ANNOUNCED: usize = 64;

#[derive(Clone, Default)]
pub(crate) struct Observer {
    pub(super) senders: Vec<Sender>,
    /// Messages of senders beyond the limit.
    pub(super) ignored: u64,
    /// The timestamps went back by more than reordering explains, so the latest is not the capture's end.
    pub(super) disordered: bool,
    /// The snap length left less than the header of some message.
    pub(super) cut_short: bool,
    previous: Instant,
}

/// One frame.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mark {
    pub time: Instant,
    pub number: u64,
}

/// What must be the same for two ports to hear each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Dialect {
    pub domain: u8,
    pub transport_specific: u8,
    pub transport: Transport,
}

#[derive(Clone, Debug)]
pub(crate) struct Sender {
    pub source: PortIdentity,
    pub dialect: Dialect,
    /// Unicast has its own sequence of messages for each receiver.
    pub receiver: Option<IpAddr>,
    pub address: Mac,
    pub first: Mark,
    pub last: Mark,
    pub syncs: Syncs,
    pub announced: Vec<Announced>,
    pub peer_requests: Requests,
    pub delay_requests: Requests,
    pub last_peer_response: Option<Mark>,
    pub delay_responses: u64,
    /// The Sync interval that it asked its partner for, as a logarithm.
    pub asked_interval: Option<i8>,
}

/// Successive Announce messages that name one grandmaster.
#[derive(Clone, Debug)]
pub(crate) struct Announced {
    pub announce: Announce,
    pub first: Mark,
    pub last: Mark,
    pub last_sequence: u16,
    pub interval: Option<Nanos>,
    /// From the path trace: the clock that the sender has its time from.
    pub parent: Option<ClockId>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Requests {
    pub count: u64,
    pub answered: u64,
    /// Since the last answer.
    pub unanswered: u64,
    /// Answered by more than one port.
    pub answered_twice: u64,
    pub last: Mark,
    /// From the tap to the responder and back, without the responder's own time.
    pub round_trips: Series,
    sequence: u16,
    responder: Option<PortIdentity>,
    /// The round trip so far, and when the responder received the request.
    open: Option<(Nanos, Instant)>,
}

impl Observer {
    #[inline]
    pub(crate) fn observe(&mut self, frame: &Frame<'_>) {
        self.disordered |= self.previous - frame.time > Nanos::secs(1);
        self.previous = frame.time;
        if let Some(message) = Message::of(frame) {
            self.take(frame, &message);
        } else if frame.truncated {
            self.cut_short |= is_carried_by(frame);
        }
    }

    fn take(&mut self, frame: &Frame<'_>, message: &Message<'_>) {
        let kind = message.kind();
        if matches!(kind, Kind::Management | Kind::Unknown(_)) {
            return;
        }
        let mark = Mark { time: frame.time, number: frame.number };
        let Some(sender) = self.sender_of(frame, message, mark) else {
            self.ignored += 1;
            return;
        };
        sender.last = mark;
        match kind {
            Kind::Sync => sender.syncs.sync(message, mark),
            Kind::FollowUp => sender.syncs.follow_up(message, mark),
            Kind::Announce => sender.announce(message, mark),
            Kind::PdelayReq => sender.peer_requests.request(message, mark),
            Kind::DelayReq => sender.delay_requests.request(message, mark),
            Kind::PdelayResp => sender.last_peer_response = Some(mark),
            Kind::DelayResp => sender.delay_responses += 1,
            Kind::Signaling => {
                sender.asked_interval = message.interval_request().map(|asked| asked.sync).or(sender.asked_interval);
            }
            _ => {}
        }
        let Some(requester) = message.requester() else { return };
        for sender in self.senders.iter_mut().filter(|s| s.source == requester && s.dialect.domain == message.domain())
        {
            let requests = if kind == Kind::DelayResp { &mut sender.delay_requests } else { &mut sender.peer_requests };
            requests.response(message, mark);
        }
    }

    fn sender_of(&mut self, frame: &Frame<'_>, message: &Message<'_>, mark: Mark) -> Option<&mut Sender> {
        let (domain, transport_specific) = (message.domain(), message.transport_specific());
        let dialect = Dialect { domain, transport_specific, transport: message.transport() };
        let (source, receiver) = (message.source(), frame.udp.filter(|_| message.unicast()).map(|udp| udp.dst_ip));
        let known = self.senders.iter().position(|s| (s.source, s.dialect, s.receiver) == (source, dialect, receiver));
        if known.is_none() && self.senders.len() < MAX_SENDERS {
            self.senders.push(Sender {
                source,
                dialect,
                receiver,
                address: frame.src,
                first: mark,
                last: mark,
                syncs: Syncs::default(),
                announced: Vec::new(),
                peer_requests: Requests::default(),
                delay_requests: Requests::default(),
                last_peer_response: None,
                delay_responses: 0,
                asked_interval: None,
            });
            return self.senders.last_mut();
        }
        self.senders.get_mut(known?)
    }
}

impl Sender {
    pub fn is_gptp(&self) -> bool {
        self.dialect.transport_specific == 1
    }

    /// It goes on with its peer delay requests, and has answered none for longer than their usual second.
    pub fn asks_alone(&self) -> bool {
        self.peer_requests.last.time - self.last_peer_response.unwrap_or(self.first).time > Nanos::millis(1500)
    }

    /// It answers a partner or is answered by one.
    pub fn converses(&self) -> bool {
        self.last_peer_response.is_some()
            || self.delay_responses + self.peer_requests.answered + self.delay_requests.answered > 0
    }

    /// A Wireshark display filter for its messages.
    pub fn filter(&self) -> String {
        let identity = u64::from_be_bytes(self.source.clock.0);
        format!("ptp.v2.clockidentity == 0x{identity:016x} && ptp.v2.sourceportid == {}", self.source.port)
    }

    fn announce(&mut self, message: &Message<'_>, mark: Mark) {
        let Some(announce) = message.announce() else { return };
        let identity = announce.grandmaster.identity;
        let continued = self.announced.pop_if(|last| last.announce.grandmaster.identity == identity);
        if self.announced.len() == MAX_ANNOUNCED {
            self.announced.remove(0);
        }
        self.announced.push(Announced {
            announce,
            first: continued.map_or(mark, |earlier| earlier.first),
            last: mark,
            last_sequence: message.sequence(),
            interval: message.interval(),
            parent: message.path_trace().take_while(|&clock| clock != self.source.clock).last(),
        });
    }
}

impl Requests {
    fn request(&mut self, message: &Message<'_>, mark: Mark) {
        if self.count > 0 && message.sequence() == self.sequence {
            return;
        }
        (self.count, self.unanswered) = (self.count + 1, self.unanswered + 1);
        (self.last, self.sequence, self.responder, self.open) = (mark, message.sequence(), None, None);
    }

    fn response(&mut self, message: &Message<'_>, mark: Mark) {
        if self.count == 0 {
            return;
        }
        // A late answer still shows that the partner is there.
        self.unanswered = 0;
        if message.sequence() != self.sequence {
            return;
        }
        let round_trip = match (message.kind(), self.responder) {
            (Kind::PdelayRespFollowUp, responder) if responder == Some(message.source()) => {
                let times = self.open.take().zip(message.timestamp());
                times.map(|((so_far, received), sent)| so_far - (sent - received) - message.correction())
            }
            (Kind::PdelayResp | Kind::DelayResp, None) => {
                (self.answered, self.responder) = (self.answered + 1, Some(message.source()));
                let so_far = mark.time - self.last.time - message.correction();
                self.open = message.timestamp().map(|received| (so_far, received));
                (message.kind() == Kind::PdelayResp && !message.two_step()).then_some(so_far)
            }
            (Kind::PdelayResp, Some(first)) => {
                self.answered_twice += u64::from(first != message.source());
                None
            }
            _ => None,
        };
        if let Some(value) = round_trip {
            self.round_trips.add(Point { time: mark.time, value, number: mark.number });
        }
    }
}
