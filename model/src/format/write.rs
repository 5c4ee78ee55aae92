//! Writes a document the way a person would: defaults left out, short tables inline, comments beside their values.

use super::document::*;
use super::error::printable;
use super::quantity::{duration_text, share_text, speed_text};
use super::values::Word;
use crate::{Instant, Nanos, Priorities};

const LINE_WIDTH: usize = 100;

/// Keys with their values as TOML. Those without a value are left out.
type Keys<'a> = &'a [(&'a str, Option<String>)];

impl Document {
    /// The text of the plan file, with the notes as comments.
    pub fn to_toml(&self) -> String {
        let top = [("version", plain(self.version)), ("name", self.name.as_ref().and_then(text))];
        let mut tables = vec![table("", &self.notes, &top)];
        tables.extend((self.network != Network::default()).then(|| network(&self.network)));
        tables.extend(self.ptp.iter().map(ptp));
        tables.extend(self.devices.iter().map(device));
        tables.extend(self.links.iter().map(link));
        tables.extend(self.schedules.iter().map(schedule));
        tables.extend(self.shapers.iter().map(shaper));
        tables.extend(self.streams.iter().map(stream));
        tables.extend(self.taps.iter().map(tap));
        tables.join("\n")
    }
}

fn network(it: &Network) -> String {
    let keys = [
        ("base_time", unless_default(it.base_time).and_then(instant)),
        ("management_priority", it.management_priority.and_then(plain)),
        ("max_load", it.max_load.map(share_text).and_then(text)),
    ];
    table("[network]", &it.notes, &keys)
}

fn ptp(it: &Ptp) -> String {
    let keys = [
        ("profile", it.profile.as_ref().and_then(text)),
        ("domain", it.domain.and_then(plain)),
        ("grandmaster", it.grandmaster.as_ref().and_then(text)),
        ("sync_interval", time(it.sync_interval)),
        ("max_offset", time(it.max_offset)),
    ];
    table("[ptp]", &it.notes, &keys)
}

fn device(it: &Device) -> String {
    let keys = [
        ("name", text(&it.name)),
        ("kind", text(it.kind.word())),
        ("macs", unless_empty(&it.macs).and_then(texts)),
        ("forwarding_delay", time(it.forwarding_delay)),
        ("cut_through", it.cut_through.and_then(plain)),
        ("guard_band", time(it.guard_band)),
        ("queue_size", it.queue_size.and_then(plain)),
        ("time_aware", plain(false).filter(|_| !it.time_aware)),
        ("in_domain", plain(false).filter(|_| !it.in_domain)),
    ];
    table("[[device]]", &it.notes, &keys)
}

fn link(it: &Link) -> String {
    let keys = [
        ("ends", texts(&it.ends)),
        ("speed", text(speed_text(it.speed))),
        ("delay", time(unless_default(it.delay))),
        ("express", unless_default(it.express).and_then(priorities)),
    ];
    table("[[link]]", &it.notes, &keys) + &it.segment.as_ref().map(segment).unwrap_or_default()
}

fn segment(it: &Segment) -> String {
    let class = |it: &SegmentClass| {
        inline(&[
            ("name", text(&it.name)),
            ("priorities", priorities(it.priorities)),
            ("max_delay", time(it.max_delay)),
        ])
    };
    let keys = [
        ("max_delay", time(it.max_delay)),
        ("loss_budget", unless_default(it.loss_budget).map(share_text).and_then(text)),
        ("cycle", time(it.cycle)),
        ("slot_offset", time(unless_default(it.slot_offset))),
        ("classes", unless_empty(&it.classes).and_then(|classes| rows(classes.iter().map(class)))),
    ];
    table("[link.segment]", &Notes::default(), &keys)
}

fn schedule(it: &Schedule) -> String {
    let entry = |it: &Entry| inline(&[("open", priorities(it.open)), ("duration", time(it.duration))]);
    let keys = [
        ("ports", texts(&it.ports)),
        ("cycle", time(it.cycle)),
        ("base_time", it.base_time.and_then(instant)),
        ("entries", rows(it.entries.iter().map(entry))),
    ];
    table("[[schedule]]", &it.notes, &keys)
}

fn shaper(it: &Shaper) -> String {
    let keys = [
        ("ports", texts(&it.ports)),
        ("priority", plain(it.priority)),
        ("idle_slope", text(speed_text(it.idle_slope))),
    ];
    table("[[shaper]]", &it.notes, &keys)
}

fn stream(it: &Stream) -> String {
    let hex = |number: u16| format!("{number:#06x}");
    let matches = [
        ("dst", it.matches.dst.and_then(text)),
        ("src", it.matches.src.and_then(text)),
        ("vlan", it.matches.vlan.and_then(plain)),
        ("ethertype", it.matches.ethertype.map(hex)),
        ("frame_id", it.matches.frame_id.map(hex)),
        ("udp_port", it.matches.udp_port.and_then(plain)),
    ];
    let keys = [
        ("name", text(&it.name)),
        ("talker", text(&it.talker)),
        ("listeners", unless_empty(&it.listeners).and_then(texts)),
        ("route", it.route.as_deref().and_then(texts)),
        ("routes", unless_empty(&it.routes).and_then(|routes| rows(routes.iter().map(|route| texts(route))))),
        ("redundancy", it.redundancy.map(Word::word).and_then(text)),
        ("match", inline(&matches)),
        ("priority", plain(it.priority)),
        ("size", plain(it.size)),
        ("frames", it.frames.and_then(plain)),
        ("period", time(it.period)),
        ("offset", time(it.offset)),
        ("deadline", time(it.deadline)),
        ("max_latency", time(it.max_latency)),
        ("jitter", time(it.jitter)),
    ];
    table("[[stream]]", &it.notes, &keys)
}

fn tap(it: &Tap) -> String {
    let keys = [
        ("name", text(&it.name)),
        ("port", text(&it.port)),
        ("direction", it.direction.map(Word::word).and_then(text)),
        ("clock", it.clock.map(Word::word).and_then(text)),
        ("clock_group", it.clock_group.as_ref().and_then(text)),
        ("precision", time(it.precision)),
    ];
    table("[[tap]]", &it.notes, &keys)
}

fn table(header: &str, notes: &Notes, keys: Keys<'_>) -> String {
    let on = |wanted: &str| notes.iter().filter(|(key, _)| *key == wanted).map(|(_, note)| note).collect::<Vec<_>>();
    let comment = |note: &str| format!("# {}", printable(note.chars())).trim_end().to_owned();
    let mut lines: Vec<String> = on("").into_iter().flat_map(str::lines).map(comment).collect();
    lines.extend((!header.is_empty()).then(|| header.to_owned()));
    for (key, value) in keys {
        let Some(value) = value else { continue };
        lines.push(match on(key).join("; ") {
            note if note.is_empty() => format!("{key} = {value}"),
            note if value.contains('\n') => format!("{}\n{key} = {value}", comment(&note)),
            note => format!("{key} = {value}  {}", comment(&note)),
        });
    }
    let written = |wanted| keys.iter().any(|(key, value)| *key == wanted && value.is_some());
    let homeless = notes.iter().filter(|&(key, _)| !key.is_empty() && !written(key));
    lines.extend(homeless.map(|(key, note)| comment(&format!("{key}: {note}"))));
    lines.join("\n") + "\n"
}

fn inline(keys: Keys<'_>) -> Option<String> {
    let pairs: Vec<_> = keys.iter().filter_map(|(key, value)| Some(format!("{key} = {}", value.as_ref()?))).collect();
    (!pairs.is_empty()).then(|| format!("{{ {} }}", pairs.join(", ")))
}

fn rows(items: impl Iterator<Item = Option<String>>) -> Option<String> {
    Some(format!("[\n{}]", items.flatten().map(|item| format!("  {item},\n")).collect::<String>()))
}

fn texts<T: ToString>(items: &[T]) -> Option<String> {
    let mut lines: Vec<String> = Vec::new();
    for item in items.iter().filter_map(|item| text(item.to_string())) {
        match lines.last_mut() {
            Some(line) if line.len() + item.len() < LINE_WIDTH => line.extend([", ", &item]),
            _ => lines.push(item),
        }
    }
    if lines.len() > 1 { rows(lines.into_iter().map(Some)) } else { Some(format!("[{}]", lines.concat())) }
}

/// Always a one-line basic string, with control characters escaped, so that it is safe to print.
fn text(value: impl ToString) -> Option<String> {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control() => format!("\\u{:04X}", u32::from(c)),
        _ => c.to_string(),
    };
    Some(format!("\"{}\"", value.to_string().chars().map(escape).collect::<String>()))
}

fn plain(value: impl ToString) -> Option<String> {
    Some(value.to_string())
}

fn time(duration: impl Into<Option<Nanos>>) -> Option<String> {
    duration.into().map(duration_text).and_then(text)
}

fn instant(instant: Instant) -> Option<String> {
    time(Nanos(instant.0))
}

fn priorities(priorities: Priorities) -> Option<String> {
    Some(format!("{:?}", priorities.iter().collect::<Vec<_>>()))
}

fn unless_default<T: Default + PartialEq>(value: T) -> Option<T> {
    (value != T::default()).then_some(value)
}

fn unless_empty<T>(items: &[T]) -> Option<&[T]> {
    (!items.is_empty()).then_some(items)
}
