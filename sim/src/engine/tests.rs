//! The physics, against times worked out by hand. At 1 Gbit/s a byte takes 8 ns.

use super::egress::{Egress, Step};
use super::gates::{Gates, shorten};
use super::packet::{ByteTime, Content, Packet};
use super::settings::Settings;
use tsndiag_model::{GateEntry, Instant, Nanos, Priorities, Schedule};

fn gigabit() -> Settings {
    Settings::plain(ByteTime::at(1_000_000_000))
}

fn schedule(entries: &[(u8, i64)]) -> Schedule {
    let entries: Vec<_> = entries
        .iter()
        .map(|&(open, micros)| GateEntry { open: Priorities(open), duration: Nanos::micros(micros) })
        .collect();
    Schedule { cycle: entries.iter().map(|entry| entry.duration).sum(), base_time: Instant(0), entries }
}

/// Feeds a port with (time, priority, size) and returns (priority, start, end) of each piece that it sends.
fn play(settings: Settings, arrivals: &[(i64, u8, u32)]) -> Vec<(u8, i64, i64)> {
    let mut port = Egress::new(settings, Instant(0));
    let (mut arrivals, mut sent, mut wake) = (arrivals.iter().peekable(), Vec::new(), None);
    while let Some(now) = arrivals.peek().map(|arrival| Instant(arrival.0)).into_iter().chain(wake).min() {
        while let Some(&(_, priority, size)) = arrivals.next_if(|arrival| arrival.0 == now.0) {
            let content = Content::Load { from: 0, to: 1 };
            port.enqueue(Packet { content, number: 0, size, priority, tagged: true, node: None }, now);
        }
        wake = loop {
            match port.step(now, now) {
                Step::Sent(piece) => sent.push((piece.packet.priority, piece.start.0, piece.end.0)),
                Step::Until(time) => break Some(time),
                Step::Idle => break None,
            }
        };
    }
    sent
}

#[test]
fn the_highest_priority_goes_next_but_waits_for_the_frame_on_the_wire() {
    let sent = play(gigabit(), &[(0, 0, 1518), (100, 0, 64), (200, 6, 64)]);
    assert_eq!(sent, [(0, 0, 12_208), (6, 12_304, 12_880), (0, 12_976, 13_552)]);
}

#[test]
fn a_full_queue_drops_the_newest_frame() {
    let mut settings = gigabit();
    settings.queue_size = 2000;
    assert_eq!(play(settings, &[(0, 0, 1000); 3]).len(), 2);
}

fn preempting() -> Settings {
    let mut settings = gigabit();
    settings.express = Priorities(1 << 6);
    settings
}

#[test]
fn an_express_frame_cuts_a_preemptable_one_at_the_next_byte() {
    // 125 bytes are out at 1 µs: the preamble and 117 of the frame. The checksum and the gap follow.
    let sent = play(preempting(), &[(0, 0, 1000), (1000, 6, 64)]);
    assert_eq!(sent, [(0, 0, 1032), (6, 1128, 1704), (0, 1800, 1800 + (8 + 883) * 8)]);
}

#[test]
fn no_fragment_is_shorter_than_a_frame_may_be() {
    assert_eq!(play(preempting(), &[(0, 0, 124), (8, 6, 64)])[..2], [(0, 0, 576), (6, 672, 1248)]);
    assert_eq!(play(preempting(), &[(0, 0, 123), (8, 6, 64)]), [(0, 0, 1048), (6, 1144, 1720)]);
    assert_eq!(play(preempting(), &[(0, 0, 1000), (7600, 6, 64)])[0], (0, 0, 8064));
}

fn gated(mut settings: Settings, entries: &[(u8, i64)]) -> Settings {
    settings.gates = Some(Gates::new(&schedule(entries)));
    settings
}

#[test]
fn a_frame_starts_only_if_it_ends_before_its_gate_closes() {
    let settings = gated(gigabit(), &[(1 << 6, 10), (1, 90)]);
    assert_eq!(play(settings.clone(), &[(9_000, 6, 117)]), [(6, 9_000, 10_000)]);
    assert_eq!(play(settings.clone(), &[(9_001, 6, 117)]), [(6, 100_000, 101_000)]);
    assert_eq!(play(settings, &[(0, 6, 1500)]), []);
}

#[test]
fn a_window_runs_across_the_end_of_the_cycle() {
    assert_eq!(play(gated(gigabit(), &[(1, 10), (0, 80), (1, 10)]), &[(97_000, 0, 1492)]), [(0, 97_000, 109_000)]);
}

#[test]
fn a_guard_band_holds_back_a_frame_that_would_fit() {
    let mut settings = gated(gigabit(), &[(1, 50), (0, 50)]);
    settings.guard_band = Nanos::micros(12);
    assert_eq!(play(settings, &[(40_000, 0, 117)]), [(0, 100_000, 101_000)]);
}

#[test]
fn an_opening_gate_lets_a_waiting_express_frame_preempt() {
    let sent = play(gated(preempting(), &[(1, 2), (1 | 1 << 6, 98)]), &[(0, 6, 64), (0, 0, 1000)]);
    assert_eq!(sent[..2], [(0, 0, 2032), (6, 2128, 2704)]);
}

#[test]
fn a_shaper_spaces_a_burst_by_its_idle_slope() {
    // 1000 bytes on the wire, at 125 Mbit/s: one frame in 64 µs.
    let mut settings = gigabit();
    settings.idle_slope[3] = 0.125;
    let starts: Vec<i64> = play(settings, &[(0, 3, 980); 3]).iter().map(|piece| piece.1).collect();
    assert_eq!(starts, [0, 64_000, 128_000]);
}

#[test]
fn credit_stands_still_while_the_gate_is_shut() {
    let mut settings = gated(gigabit(), &[(1 << 3, 50), (0, 50)]);
    settings.idle_slope[3] = 0.125;
    assert_eq!(play(settings, &[(0, 3, 980); 2])[1].1, 114_000);
}

#[test]
fn only_the_first_frame_after_a_silence_waits_for_the_link_to_wake() {
    let mut settings = gigabit();
    settings.wake_time = Nanos(16_500);
    assert_eq!(play(settings, &[(100_000, 6, 105), (120_000, 6, 105)]), [(6, 116_500, 117_404), (6, 120_000, 120_904)]);
}

#[test]
fn what_follows_a_shortened_window_starts_early() {
    let mut cut = schedule(&[(0x80, 20), (0x40, 70), (0x3f, 890), (0, 20)]);
    shorten(&mut cut, 6, Nanos::micros(18));
    assert_eq!(cut, schedule(&[(0x80, 20), (0x40, 18), (0x3f, 52), (0x3f, 890), (0, 20)]));
}
