//! Which column holds what, in which unit and notation.

use super::Record;
use super::cells::{self, Decimal, Time};
use crate::exports::{Options, Skipped};
use tsndiag_model::Nanos;

pub(super) const UNKNOWN_TABLE: &str =
    "a table, but no column is known by its name; name them with --column FIELD=HEADER";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Field {
    Number,
    Time,
    Length,
    Source,
    Destination,
    Vlan,
    Priority,
    InnerType,
    EtherType,
    FrameId,
    CycleCounter,
    UdpPort,
    Protocol,
    Info,
    Stream,
    Frames,
    Lost,
    Latency,
    MinLatency,
    MaxLatency,
    Jitter,
    Clock,
    Offset,
    PathDelay,
}

/// Each field with its name for `--column`, and the headers that it is found by, best first, in letters and digits.
const FIELDS: [(Field, &str, &str); 24] = [
    (Field::Number, "number", "framenumber no number"),
    (
        Field::Time,
        "time",
        "frametimeepoch epochtime epoch timestamp time ts rxtime arrivaltime frametime datetime frametimerelative zeit zeitstempel",
    ),
    (Field::Length, "length", "framelen length len size framesize framelength"),
    (Field::Source, "source", "ethsrc srcmac sourcemac source src wscolsource"),
    (Field::Destination, "destination", "ethdst dstmac destinationmac destination dst dest wscoldestination"),
    (Field::Vlan, "vlan", "vlanid vlan vid"),
    (Field::Priority, "priority", "vlanpriority priority pcp prio"),
    (Field::InnerType, "vlan-ethertype", "vlanetype"),
    (Field::EtherType, "ethertype", "ethtype ethertype"),
    (Field::FrameId, "frame-id", "pnrtframeid frameid"),
    (Field::CycleCounter, "cycle-counter", "pnrtcyclecounter cyclecounter"),
    (Field::UdpPort, "udp-port", "udpdstport udpport dstport"),
    (Field::Protocol, "protocol", "protocol wscolprotocol"),
    (Field::Info, "info", "info wscolinfo"),
    (Field::Stream, "stream", "stream streamname streamid flow flowname flowid"),
    (Field::Frames, "frames", "frames packets received rxframes framesreceived count"),
    (Field::Lost, "lost", "lost loss lostframes frameslost frameloss packetloss lostpackets missing dropped"),
    (Field::Latency, "latency", "latency delay onewaydelay avglatency meanlatency latencyavg latencymean latenz"),
    (Field::MinLatency, "min-latency", "minlatency latencymin mindelay delaymin"),
    (Field::MaxLatency, "max-latency", "maxlatency latencymax maxdelay delaymax"),
    (Field::Jitter, "jitter", "jitter maxjitter jittermax"),
    (Field::Clock, "clock", "clock device node host station"),
    (Field::Offset, "offset", "offsetfrommaster masteroffset clockoffset timeoffset ptpoffset offset timeerror te"),
    (Field::PathDelay, "path-delay", "meanpathdelay pathdelay peerdelay peermeanpathdelay"),
];

/// linuxptp and IEEE 1588 give these in nanoseconds.
const IN_NANOSECONDS: [&str; 5] =
    ["offsetfrommaster", "masteroffset", "meanpathdelay", "pathdelay", "peermeanpathdelay"];

/// The fields that `Options::columns` may name. `decimal` takes the decimal mark in place of a header.
pub fn field_names() -> impl Iterator<Item = &'static str> {
    FIELDS.iter().map(|&(_, name, _)| name).chain(["decimal"])
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Frames,
    Streams,
    Offsets,
}

impl Kind {
    fn quantities(self) -> &'static [Field] {
        match self {
            Self::Frames => &[Field::Time],
            Self::Streams => &[Field::Latency, Field::MinLatency, Field::MaxLatency, Field::Jitter],
            Self::Offsets => &[Field::Time, Field::Offset, Field::PathDelay],
        }
    }
}

struct Column {
    field: Field,
    /// The field's name.
    name: &'static str,
    index: usize,
    header: String,
    /// The power of ten that turns its values into nanoseconds.
    unit: Option<i32>,
}

pub(super) struct Columns {
    columns: Vec<Column>,
    width: usize,
    delimiter: u8,
    decimal_mark: Option<char>,
}

/// `Max. latency [µs]` gives `maxlatency` and the unit.
fn name_and_unit(header: &str) -> (String, Option<i32>) {
    let lower = header.to_lowercase();
    let mut words: Vec<&str> = lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let unit = words.last().filter(|_| words.len() > 1).and_then(|word| cells::unit(word));
    if unit.is_some() || words.len() > 1 && words.last() == Some(&"bytes") {
        words.pop();
        words.pop_if(|word| *word == "in");
    }
    let name = words.concat();
    let implied = IN_NANOSECONDS.contains(&name.as_str()).then_some(0).or(name.starts_with("frametime").then_some(9));
    (name, unit.or(implied))
}

impl Columns {
    pub fn find(header: &csv::StringRecord, options: &Options, delimiter: u8) -> Result<Self, String> {
        let names: Vec<(String, Option<i32>)> = header.iter().map(name_and_unit).collect();
        let mut found = Self { columns: Vec::new(), width: header.len(), delimiter, decimal_mark: None };
        let mut add = |field, name, index: usize, unit: Option<i32>| {
            if found.columns.iter().all(|column| column.field != field && column.index != index) {
                let header = header.get(index).unwrap_or_default().to_owned();
                let unit = unit.or(names.get(index).and_then(|(_, unit)| *unit));
                found.columns.push(Column { field, name, index, header, unit });
            }
        };
        for (name, wanted) in options.columns.iter().filter(|(name, _)| name != "decimal") {
            let known = FIELDS.iter().find(|(_, known, _)| known == name);
            let &(field, name, _) = known.ok_or_else(|| {
                format!("{name:?} is no field; these are: {}", field_names().collect::<Vec<_>>().join(", "))
            })?;
            let with_unit = wanted.rsplit_once(':').and_then(|(wanted, unit)| Some((wanted, Some(cells::unit(unit)?))));
            let (wanted, unit) = with_unit.unwrap_or((wanted, None));
            let numbered = wanted
                .parse::<usize>()
                .ok()
                .and_then(|number| number.checked_sub(1))
                .filter(|&index| index < header.len());
            // The flag holds for all tables of a case, and this one may be of another kind.
            if let Some(index) = header.iter().position(|cell| cell.eq_ignore_ascii_case(wanted.trim())).or(numbered) {
                add(field, name, index, unit);
            }
        }
        for (field, name, aliases) in FIELDS {
            if let Some(index) = aliases.split(' ').find_map(|alias| names.iter().position(|(name, _)| name == alias)) {
                add(field, name, index, None);
            }
        }
        let mark = options.columns.iter().find(|(name, _)| name == "decimal").map(|(_, mark)| mark);
        found.decimal_mark = mark.map(|mark| if mark == "," || mark == "comma" { ',' } else { '.' });
        Ok(found)
    }

    fn column(&self, field: Field) -> Option<&Column> {
        self.columns.iter().find(|column| column.field == field)
    }

    pub fn has(&self, field: Field) -> bool {
        self.column(field).is_some()
    }

    pub fn kind(&self) -> Option<Kind> {
        let has_any = |fields: &[Field]| fields.iter().any(|&field| self.has(field));
        if self.has(Field::Stream) && (has_any(Kind::Streams.quantities()) || self.has(Field::Lost)) {
            Some(Kind::Streams)
        } else if self.has(Field::Offset) && !self.has(Field::Stream) {
            Some(Kind::Offsets)
        } else {
            let identities = [Field::Source, Field::Destination, Field::Stream, Field::FrameId, Field::UdpPort];
            (self.has(Field::Time) && has_any(&identities)).then_some(Kind::Frames)
        }
    }

    pub fn is_partly_known(&self) -> bool {
        self.columns.len() >= 2 || self.columns.len() * 2 >= self.width
    }

    pub fn what_is_missing(&self) -> String {
        let known: Vec<&str> = self.columns.iter().map(|column| column.name).collect();
        format!(
            "of this table's columns only these are known: {}. It needs time with source, destination or stream; or \
             stream with latency, jitter or lost; or offset. Name them with --column FIELD=HEADER",
            known.join(", ")
        )
    }

    /// Takes a row below the header that holds units and no number.
    pub fn take_units(&mut self, row: &csv::StringRecord) -> bool {
        let unit = |cell: &str| cells::unit(cell.trim_matches(['[', ']', '(', ')']));
        let is_units =
            !row.as_slice().contains(|c: char| c.is_ascii_digit()) && row.iter().any(|cell| unit(cell).is_some());
        for column in self.columns.iter_mut().filter(|_| is_units) {
            column.unit = column.unit.or(row.get(column.index).and_then(unit));
        }
        is_units
    }

    pub fn check_width(&self, record: &Record<'_>) -> Result<(), String> {
        let (cells, needed) =
            (record.cells.len(), self.columns.iter().map(|column| column.index + 1).max().unwrap_or(0));
        if cells >= needed && record.cells.iter().skip(self.width).all(str::is_empty) {
            return Ok(());
        }
        Err(format!("{cells} cells under a header of {}; a cell that holds the separator must be quoted", self.width))
    }

    /// Finds the decimal mark from the first number that can be read in only one way.
    pub fn settle_notation<'a>(
        &mut self,
        kind: Kind,
        mut records: impl Iterator<Item = Record<'a>>,
    ) -> Result<(), Skipped> {
        let mut doubtful = None;
        while self.decimal_mark.is_none()
            && let Some(record) = records.next()
        {
            for &field in kind.quantities() {
                let Some(cell) = self.text(&record, field) else { continue };
                self.decimal_mark = self.decimal_mark.or(cells::decimal_mark(cell));
                if doubtful.is_none()
                    && cell.contains(if self.delimiter == b';' { '.' } else { ',' })
                    && !cell.contains(':')
                {
                    doubtful = Some((record.row.number, cell.to_owned()));
                }
            }
        }
        if let (None, Some((line, cell))) = (self.decimal_mark, doubtful) {
            let problem = format!(
                "{cell:?} may hold a decimal mark or a thousands separator; say which with --column decimal=point or decimal=comma"
            );
            return Err(Skipped::Malformed { line, problem });
        }
        self.decimal_mark.get_or_insert(if self.delimiter == b';' { ',' } else { '.' });
        Ok(())
    }

    /// `None` also for a cell that says it has no value.
    pub fn text<'a>(&self, record: &'a Record<'_>, field: Field) -> Option<&'a str> {
        let cell = record.cells.get(self.column(field)?.index)?.trim_matches(['"', '\'']);
        (!["", "-", "n/a", "na", "nan", "null", "none"].iter().any(|blank| cell.eq_ignore_ascii_case(blank)))
            .then_some(cell)
    }

    pub fn integer<T: TryFrom<u64>>(&self, record: &Record<'_>, field: Field) -> Result<Option<T>, String> {
        let read = |cell| cells::count(cell).ok_or_else(|| self.complaint(field, cell, "a whole number in range"));
        self.text(record, field).map(read).transpose()
    }

    pub fn duration(&self, record: &Record<'_>, field: Field) -> Result<Option<Nanos>, String> {
        let Some((cell, column)) = self.text(record, field).zip(self.column(field)) else { return Ok(None) };
        let number = Decimal::parse(cell, self.decimal_mark).ok_or_else(|| self.complaint(field, cell, "a number"))?;
        Ok(Some(number.nanos(number.unit.or(column.unit).ok_or_else(|| column.lacks_unit())?)))
    }

    /// `whole_seconds`: a small whole number without a unit may be taken as seconds.
    pub fn time(&self, record: &Record<'_>, whole_seconds: bool) -> Result<Option<Time>, String> {
        let Some((cell, column)) = self.text(record, Field::Time).zip(self.column(Field::Time)) else {
            return Ok(None);
        };
        let Some(number) = Decimal::parse(cell, self.decimal_mark) else {
            let expected = "a number or a time such as 2024-05-31 12:00:00.123456";
            return cells::clock_time(cell).map(Some).ok_or_else(|| self.complaint(Field::Time, cell, expected));
        };
        let unit = number.unit.or(column.unit).or(number.evident_unit()).or(whole_seconds.then_some(9));
        Ok(Some(number.time(unit.ok_or_else(|| column.lacks_unit())?)))
    }

    fn complaint(&self, field: Field, cell: &str, expected: &str) -> String {
        let header = self.column(field).map_or("", |column| &column.header);
        format!("{:?} in the column {header:?} is not {expected}", cell.chars().take(40).collect::<String>())
    }
}

impl Column {
    fn lacks_unit(&self) -> String {
        let Self { header, name, index, .. } = self;
        format!("the column {header:?} has no unit; give it with --column {name}={}:us (or ns, ms, s)", index + 1)
    }
}
