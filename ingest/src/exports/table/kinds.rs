//! Gathers the rows of each kind of table.

use super::Record;
use super::cells;
use super::columns::{Columns, Field, Kind};
use crate::ethertype;
use crate::exports::frames::FrameRow;
use crate::exports::{Found, FrameTable, Line, OffsetSample, OffsetSeries, State, Stated, StreamMeasurement, integer};
use std::collections::BTreeMap;
use tsndiag_model::{Instant, Nanos};

/// The most streams or clocks in one table.
const MAX_NAMES: usize = 10_000;
/// Coarser times tell nothing about cyclic frames.
const COARSEST: Nanos = Nanos::millis(1);
const VLAN_TAG: u16 = 0x8100;

pub(super) enum Table {
    Frames(FrameTable, BTreeMap<String, usize>),
    Streams(BTreeMap<String, (Line, StreamMeasurement)>),
    Offsets(BTreeMap<String, Vec<OffsetSample>>),
}

fn entry<'a, T>(map: &'a mut BTreeMap<String, T>, name: &str, new: impl FnOnce() -> T) -> Result<&'a mut T, String> {
    if map.len() >= MAX_NAMES && !map.contains_key(name) {
        return Err(format!("more than {MAX_NAMES} different names"));
    }
    Ok(map.entry(name.to_owned()).or_insert_with(new))
}

impl Table {
    pub fn new(kind: Kind) -> Self {
        match kind {
            Kind::Frames => Self::Frames(
                FrameTable { absolute: true, resolution: Nanos(i64::MAX), ..FrameTable::default() },
                BTreeMap::new(),
            ),
            Kind::Streams => Self::Streams(BTreeMap::new()),
            Kind::Offsets => Self::Offsets(BTreeMap::new()),
        }
    }

    pub fn add(&mut self, columns: &Columns, record: &Record<'_>) -> Result<(), String> {
        match self {
            Self::Frames(table, names) => {
                let time = columns.time(record, false)?.ok_or("the time is missing")?;
                let next = names.len();
                let stream =
                    columns.text(record, Field::Stream).map(|name| entry(names, name, || next).copied()).transpose()?;
                let row = frame(columns, record)?;
                let number = columns.integer(record, Field::Number)?.unwrap_or(record.row.number as u64);
                table.rows.push(FrameRow { number, time: time.instant, stream, ..row });
                table.absolute &= time.absolute;
                table.resolution = table.resolution.min(time.step.max(Nanos(1)));
            }
            Self::Streams(streams) => {
                let name = columns.text(record, Field::Stream).ok_or("the stream's name is missing")?;
                let row = measurement(columns, record)?;
                let new = || (record.row.line(), StreamMeasurement { name: name.to_owned(), ..Default::default() });
                keep_worst(&mut entry(streams, name, new)?.1, row);
            }
            Self::Offsets(clocks) => {
                let Some(offset) = columns.duration(record, Field::Offset)? else { return Ok(()) };
                let time = columns.time(record, true)?.map(|time| time.instant);
                let path_delay = columns.duration(record, Field::PathDelay).ok().flatten();
                let clock = columns.text(record, Field::Clock).unwrap_or_default();
                entry(clocks, clock, Vec::new)?.push(OffsetSample {
                    line: record.row.number,
                    time,
                    offset,
                    path_delay,
                });
            }
        }
        Ok(())
    }

    pub fn finish(self, columns: &Columns, found: &mut Found) -> Result<(), String> {
        match self {
            Self::Frames(table, names) => finish_frames(table, names, columns, found)?,
            Self::Streams(streams) => {
                for (line, stream) in streams.into_values() {
                    found.add("CSV of stream measurements", line, None, State::Stream(stream));
                }
            }
            Self::Offsets(clocks) => {
                found.recognise("CSV of clock offsets");
                let series =
                    |(name, samples): (String, _)| OffsetSeries { clock: (!name.is_empty()).then_some(name), samples };
                found.export.offsets = clocks.into_iter().map(series).collect();
            }
        }
        Ok(())
    }
}

fn frame(columns: &Columns, record: &Record<'_>) -> Result<FrameRow, String> {
    // Wireshark's default columns have PROFINET's fields only in prose: `RTC1, ID:0x8000, Len: 40, Cycle:4096 (...)`.
    let protocol = columns.text(record, Field::Protocol).unwrap_or_default();
    let info = columns.text(record, Field::Info).filter(|_| protocol.starts_with("PN")).unwrap_or_default();
    let in_info = |label| integer(info.split_once(label)?.1.trim_start().split([',', ' ']).next()?);
    let frame_id = columns.integer(record, Field::FrameId)?.or(in_info(" ID:"));
    let outer = columns.integer(record, Field::EtherType)?.filter(|&outer| outer != VLAN_TAG);
    let implied = match protocol {
        "LLDP" => Some(ethertype::LLDP),
        "PTPv2" => Some(ethertype::PTP),
        "UDP" | "TCP" | "ICMP" => Some(ethertype::IPV4),
        _ => frame_id.map(|_| ethertype::PROFINET),
    };
    Ok(FrameRow {
        length: columns.integer(record, Field::Length)?,
        dst: columns.text(record, Field::Destination).and_then(cells::address),
        src: columns.text(record, Field::Source).and_then(cells::address),
        vlan: columns.integer(record, Field::Vlan)?,
        priority: columns.integer(record, Field::Priority)?.filter(|&priority| priority < 8),
        ethertype: columns.integer(record, Field::InnerType)?.or(outer).or(implied),
        frame_id,
        udp_port: columns.integer(record, Field::UdpPort)?,
        cycle_counter: columns.integer(record, Field::CycleCounter)?.or(in_info("Cycle:")),
        ..FrameRow::default()
    })
}

fn finish_frames(
    mut table: FrameTable,
    names: BTreeMap<String, usize>,
    columns: &Columns,
    found: &mut Found,
) -> Result<(), String> {
    if table.resolution > COARSEST {
        let step = table.resolution;
        return Err(format!(
            "the times come in steps of {step}, too coarse for frames; a spreadsheet may have rounded them"
        ));
    }
    // tshark pads microseconds to nine decimals.
    if table.rows.iter().all(|row| row.time.0 % 1000 == 0) {
        table.resolution = table.resolution.max(Nanos::micros(1));
    }
    pass_midnight(&mut table.rows);
    // A table may have been sorted by any column.
    table.rows.sort_by_key(|row| row.time);
    let mut names: Vec<(String, usize)> = names.into_iter().collect();
    names.sort_by_key(|&(_, index)| index);
    table.stream_names = names.into_iter().map(|(name, _)| name).collect();
    table.shows_vlan = columns.has(Field::Vlan);
    if !table.absolute {
        found.note("the times are relative or in no stated zone, so the frames' place in the cycle is unknown; export frame.time_epoch, or use the capture itself");
    }
    if !table.shows_vlan || !columns.has(Field::Priority) {
        found.note(
            "without columns for VLAN and priority, the frames of planned streams are taken to carry the planned ones",
        );
    }
    found.recognise("CSV of frame times");
    found.export.frames = Some(table);
    Ok(())
}

/// Times of day from both ends of the day, and none from its middle, are of one night.
fn pass_midnight(rows: &mut [FrameRow]) {
    const HOUR: Nanos = Nanos::secs(3600);
    let hour = |row: &FrameRow| (row.time - Instant(0)).periods(HOUR);
    let has = |wanted| rows.iter().any(|row| hour(row) == wanted);
    if has(23) && has(0) && rows.iter().all(|row| matches!(hour(row), 0..6 | 18..24)) {
        rows.iter_mut().filter(|row| hour(row) < 6).for_each(|row| row.time = row.time + HOUR * 24);
    }
}

fn measurement(columns: &Columns, record: &Record<'_>) -> Result<StreamMeasurement, String> {
    let latency = columns.duration(record, Field::Latency)?;
    Ok(StreamMeasurement {
        frames: columns.integer(record, Field::Frames)?,
        lost: columns.integer(record, Field::Lost)?.map(|lost| record.row.states(lost)),
        max_latency: columns.duration(record, Field::MaxLatency)?.or(latency).map(|most| record.row.states(most)),
        jitter: columns.duration(record, Field::Jitter)?.map(|jitter| record.row.states(jitter)),
        ..StreamMeasurement::default()
    })
}

/// Counts may be totals or by interval, and the table does not say which. The largest is a lower bound of both.
fn keep_worst(kept: &mut StreamMeasurement, row: StreamMeasurement) {
    fn larger<T: Ord>(kept: &mut Option<Stated<T>>, new: Option<Stated<T>>) {
        if new.as_ref().map(|new| &new.value) > kept.as_ref().map(|kept| &kept.value) {
            *kept = new;
        }
    }
    kept.frames = kept.frames.max(row.frames);
    larger(&mut kept.lost, row.lost);
    larger(&mut kept.max_latency, row.max_latency);
    larger(&mut kept.jitter, row.jitter);
}
