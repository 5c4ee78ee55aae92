//! The plan as the checks see it: port by port, with the streams that leave there and the windows that they have.

use crate::{Finding, Place, listed};
use std::cell::Cell;
use tsndiag_model::predict::{Prediction, predict};
use tsndiag_model::{Link, Nanos, Plan, PortId, Schedule, Stream, StreamId, Window};

pub(super) struct Network<'a> {
    pub plan: &'a Plan,
    pub prediction: Prediction,
    /// By `PortId`.
    pub ports: Vec<Egress<'a>>,
    /// How many more steps may be spent on laying out frames one by one.
    steps_left: Cell<i64>,
}

pub(super) struct Egress<'a> {
    pub plan: &'a Plan,
    pub id: PortId,
    pub link: &'a Link,
    pub schedule: Option<&'a Schedule>,
    pub guard_band: Nanos,
    /// A stream whose redundant paths share the port is listed once.
    pub users: Vec<User<'a>>,
    windows: [Vec<Window>; 8],
}

#[derive(Clone, Copy)]
pub(super) struct User<'a> {
    pub id: StreamId,
    pub stream: &'a Stream,
    pub hop: usize,
}

impl<'a> Network<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let egress = |(index, port): (usize, &'a tsndiag_model::Port)| Egress {
            plan,
            id: PortId(index),
            link: &plan[port.link],
            schedule: port.schedule.as_ref(),
            guard_band: plan[port.device].guard_band.unwrap_or_default(),
            users: Vec::new(),
            windows: std::array::from_fn(|priority| {
                port.schedule.as_ref().map(|schedule| schedule.windows(priority as u8)).unwrap_or_default()
            }),
        };
        let mut ports: Vec<Egress<'a>> = plan.ports.iter().enumerate().map(egress).collect();
        for (index, stream) in plan.streams.iter().enumerate() {
            for (hop, step) in stream.hops.iter().enumerate() {
                let users = &mut ports[step.port.0].users;
                if users.last().is_none_or(|user| user.id.0 != index) {
                    users.push(User { id: StreamId(index), stream, hop });
                }
            }
        }
        Self { plan, prediction: predict(plan), ports, steps_left: Cell::new(20_000_000) }
    }

    /// The time after which `users` and the port's gates repeat together, if its frames are few enough to lay out.
    pub fn common_period(&self, port: &Egress<'_>, users: &[User<'_>]) -> Option<Nanos> {
        const MOST_FRAMES: i64 = 50_000;
        let cycle = port.schedule.map(|schedule| schedule.cycle);
        let common = common_multiple(users.iter().map(|user| user.stream.period).chain(cycle))?;
        let frames = |user: &User<'_>| common.periods(user.stream.period).saturating_mul(user.stream.frames.into());
        let frames = users.iter().map(frames).fold(0, i64::saturating_add);
        let windows = port.windows.iter().map(Vec::len).max().unwrap_or(0) as i64;
        let steps = frames.saturating_mul(4 + windows / 8);
        (frames <= MOST_FRAMES && steps <= self.steps_left.get()).then(|| {
            self.steps_left.set(self.steps_left.get() - steps);
            common
        })
    }
}

impl<'a> Egress<'a> {
    pub fn name(&self) -> String {
        self.plan.port_name(self.id)
    }

    pub fn symptom(&self, class: &str, summary: String) -> Finding {
        Finding::symptom(class, summary).observed_at(Place::Port(self.id))
    }

    pub fn remark(&self, class: &str, summary: String) -> Finding {
        Finding::remark(class, summary).observed_at(Place::Port(self.id))
    }

    pub fn users_of(&self, priority: u8) -> impl Iterator<Item = User<'a>> + Clone + '_ {
        self.users.iter().copied().filter(move |user| user.stream.priority == priority)
    }

    /// The schedule and the priority's windows, unless its gate is always open.
    pub fn gate(&self, priority: u8) -> Option<(&'a Schedule, &[Window])> {
        let (schedule, windows) = (self.schedule?, self.windows.get(usize::from(priority))?);
        windows.first().is_none_or(|window| window.length < schedule.cycle).then_some((schedule, windows))
    }

    /// How much of a window a frame needs.
    pub fn needs(&self, size: u32) -> Nanos {
        self.link.speed.frame_time(size).max(self.guard_band)
    }

    pub fn slot(&self, stream: &Stream) -> Nanos {
        self.link.speed.slot_time(stream.size)
    }

    /// The first start that the gate allows from `ready` on. Times count from the network's base time.
    pub fn next_start(&self, stream: &Stream, ready: Nanos) -> Option<Nanos> {
        let Some((schedule, windows)) = self.gate(stream.priority) else { return Some(ready) };
        let origin = self.plan.network.base_time;
        Some(schedule.next_start(windows, origin + ready, self.needs(stream.size))? - origin)
    }

    /// The last start that the gate allows up to `limit`.
    pub fn last_start(&self, stream: &Stream, limit: Nanos) -> Nanos {
        let Some((schedule, windows)) = self.gate(stream.priority) else { return limit };
        let origin = self.plan.network.base_time;
        schedule.last_start(windows, origin + limit, self.needs(stream.size)).map_or(limit, |start| start - origin)
    }

    /// How long the gate is open between two times.
    pub fn open_time(&self, priority: u8, from: Nanos, to: Nanos) -> Nanos {
        let Some((schedule, windows)) = self.gate(priority) else { return to - from };
        let open_until = |time: Nanos, window: &Window| {
            let since = schedule.phase(self.plan.network.base_time) + time - window.start;
            window.length * since.periods(schedule.cycle) + since.modulo(schedule.cycle).min(window.length)
        };
        windows.iter().map(|window| open_until(to, window) - open_until(from, window)).sum()
    }
}

pub(super) fn common_multiple(periods: impl IntoIterator<Item = Nanos>) -> Option<Nanos> {
    periods.into_iter().try_fold(Nanos(1), Nanos::common_multiple)
}

/// `a`, `a and b`, or `a, b, c and 7 more`.
pub(super) fn names<'a>(streams: impl IntoIterator<Item = &'a Stream>) -> String {
    let mut names: Vec<&str> = streams.into_iter().map(|stream| stream.name.as_str()).collect();
    let mut seen = std::collections::HashSet::new();
    names.retain(|name| seen.insert(*name));
    listed(&names, 3, "and")
}
