//! What happens to a piece between one port's queues and the next: taps, the link, and forwarding.

use super::Engine;
use super::agenda::Event;
use super::packet::{Content, PREAMBLE, Packet, Piece};
use std::f64::consts::TAU;
use tsndiag_model::{Nanos, PortId, Segment};

impl Engine<'_> {
    pub(super) fn carry(&mut self, index: usize, piece: &Piece) {
        let planned = self.plan.ports.len();
        let port = PortId(index % planned);
        let settings = &self.ports[port.0].egress.settings;
        let (hidden_switch, loss) = (settings.hidden_switch, settings.loss);
        if settings.down {
            return;
        }
        if index < planned {
            self.show(port, false, piece, Nanos::ZERO);
            if piece.is_last() {
                self.survey.note_start(piece);
                self.follow_up(port, piece);
            }
            if let Some(delay) = hidden_switch {
                if piece.is_last() && !matches!(piece.packet.content, Content::Pause { .. }) {
                    self.agenda.add(piece.end + delay, Event::Enqueue(planned + index, piece.packet));
                }
                return;
            }
        }
        let link = self.plan.link_of(port);
        let transit = match &link.segment {
            Some(segment) => self.cross_segment(port, segment, piece),
            None => Some(link.delay),
        };
        let lost = piece.is_last() && self.ports[port.0].dice.chance(loss);
        let Some(transit) = transit.filter(|_| !lost) else { return };
        self.show(port, true, piece, transit);
        if piece.is_last() {
            self.receive(port, piece, transit);
        }
    }

    fn show(&mut self, port: PortId, far_end: bool, piece: &Piece, transit: Nanos) {
        for &index in &self.views[port.0] {
            let view = &mut self.survey.views[index];
            if view.far_end == far_end {
                view.note(self.plan, piece, transit);
                if let Some(recorder) = self.recorders.get_mut(view.tap.0) {
                    recorder.see(piece, transit + self.ports[port.0].egress.settings.byte.of(PREAMBLE));
                }
            }
        }
    }

    /// The time that a frame spends in a foreign segment. `None`: it is lost. Each priority keeps its order.
    fn cross_segment(&mut self, port: PortId, segment: &Segment, piece: &Piece) -> Option<Nanos> {
        // A healthy segment uses a third of its loss budget, evenly, so that even a short run keeps to the budget.
        let spacing = (3.0 / segment.loss_budget).ceil();
        if spacing < f64::from(u32::MAX)
            && piece.packet.number.checked_rem(spacing as u32) == (spacing as u32).checked_sub(1)
        {
            return None;
        }
        let state = &mut self.ports[port.0];
        let settings = &state.egress.settings;
        let for_slot = segment.cycle.map_or(Nanos::ZERO, |cycle| {
            let wait = (self.plan.network.base_time + segment.slot_offset - piece.start).modulo(cycle);
            if state.dice.chance(settings.missed_slots) { wait + cycle } else { wait }
        });
        let least = self.plan.link_of(port).delay;
        let room = segment.max_delay_of(piece.packet.priority) - least;
        let inside = state.dice.time(least, least + room * 9 / 10) + settings.extra_delay;
        let exit = &mut state.segment_exits[usize::from(piece.packet.priority & 7)];
        let transit = (for_slot + inside).max(*exit - piece.start);
        *exit = piece.end + transit + settings.byte.of(super::packet::GAP);
        Some(transit)
    }

    fn receive(&mut self, port: PortId, piece: &Piece, transit: Nanos) {
        let (packet, peer) = (piece.packet, self.plan[port].peer);
        let byte = self.ports[port.0].egress.settings.byte;
        if let Content::Pause { quanta, .. } = packet.content {
            self.ports[peer.0].egress.paused_until = piece.end + transit + byte.of(64 * u32::from(quanta));
        }
        let Some(node) = packet.node.map(|node| &self.routes.nodes[node as usize]) else { return };
        if node.delivers {
            self.survey.note_arrival(&packet, piece.end + transit);
            let watchdog = node.stream.and_then(|stream| self.watchdogs[stream.0].as_mut());
            watchdog.into_iter().for_each(|watchdog| watchdog.note_delivery(piece.end + transit));
        }
        let device = self.plan[peer].device;
        let timing = &self.devices[device.0];
        for &next in &node.next {
            let out = self.routes.nodes[next as usize].port.0;
            let state = &mut self.ports[out];
            let settings = &state.egress.settings;
            // A faster link would run dry, and a preemptable frame may be interrupted on its way in.
            let cut_through = self.plan[device]
                .cut_through
                .filter(|_| settings.byte >= byte && piece.fragment.is_none() && !settings.stores);
            let heard = cut_through.map_or(piece.end, |bytes| piece.start + byte.of(PREAMBLE + bytes.min(packet.size)));
            let delay = timing.forwarding_delay - state.dice.time(Nanos::ZERO, timing.forwarding_spread);
            let wander = wander(settings.wander, self.now - self.scenario.start, self.cycle);
            let ready = (heard + transit + delay + wander + settings.slowness).max(self.now);
            self.agenda.add(ready, Event::Enqueue(out, Packet { node: Some(next), ..packet }));
        }
    }
}

/// A delay that swells from nothing to `peak` and ebbs again, once in 73 cycles.
fn wander(peak: Nanos, elapsed: Nanos, cycle: Nanos) -> Nanos {
    if peak == Nanos::ZERO {
        return peak;
    }
    Nanos::from_f64(peak.as_f64() * (1.0 - (TAU * elapsed.as_f64() / (73.0 * cycle.as_f64())).cos()) / 2.0)
}
