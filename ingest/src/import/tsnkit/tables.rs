//! TSNKit's seven CSV tables, told apart by their columns. Times are in nanoseconds.

use crate::import::Read;
use std::collections::BTreeMap;
use tsndiag_model::{Nanos, Speed, Window};

pub(super) type Node = u32;
/// From one node to another.
pub(super) type Edge = (Node, Node);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Task,
    Topology,
    Gates,
    Queue,
    Offset,
    Delay,
    Route,
}

/// ROUTE comes last, since QUEUE has its columns too.
const COLUMNS: [(Kind, &[&str]); 7] = [
    (Kind::Task, &["stream", "src", "dst", "size", "period", "deadline", "jitter"]),
    (Kind::Topology, &["link", "rate", "t_proc", "t_prop"]),
    (Kind::Gates, &["link", "queue", "start", "end", "cycle"]),
    (Kind::Queue, &["stream", "frame", "link", "queue"]),
    (Kind::Offset, &["stream", "frame", "offset"]),
    (Kind::Delay, &["stream", "frame", "delay"]),
    (Kind::Route, &["stream", "link"]),
];

pub(super) struct Task {
    pub talker: Node,
    pub listeners: Vec<Node>,
    pub size: u32,
    pub period: Nanos,
    /// From the frame's release.
    pub deadline: Nanos,
    pub jitter: Nanos,
}

pub(super) struct Cable {
    pub speed: Speed,
    /// In the node at its end.
    pub processing: Nanos,
    pub propagation: Nanos,
}

/// Streams are known by their numbers.
#[derive(Default)]
pub(in crate::import) struct Tables {
    pub(super) files: BTreeMap<Kind, String>,
    pub(super) tasks: BTreeMap<u32, Task>,
    pub(super) cables: BTreeMap<Edge, Cable>,
    /// The cycle, and each window with its queue.
    pub(super) gates: BTreeMap<Edge, (Nanos, Vec<(u8, Window)>)>,
    pub(super) queues: BTreeMap<u32, Vec<u8>>,
    pub(super) offsets: BTreeMap<u32, Vec<Nanos>>,
    pub(super) routes: BTreeMap<u32, Vec<Edge>>,
}

struct Header {
    kind: Kind,
    /// From 0.
    line: usize,
    delimiter: u8,
    lacking: Option<&'static str>,
    names: Vec<String>,
}

pub(in crate::import) fn is_table(text: &str) -> bool {
    header(text).is_some()
}

/// A spreadsheet may have put a title above it.
fn header(text: &str) -> Option<Header> {
    text.lines().take(20).enumerate().find_map(|(line, text)| {
        let delimiter = [b',', b';', b'\t', b'|'].into_iter().find(|&it| text.contains(char::from(it)))?;
        let name = |cell: &str| cell.trim().trim_matches('"').trim().to_lowercase();
        let names: Vec<String> = text.split(char::from(delimiter)).map(name).collect();
        let has = |column: &&str| names.iter().any(|name| name == column);
        let lacks_one = |columns: &[&str]| columns.len() > 3 && columns.iter().filter(|it| !has(it)).count() == 1;
        let whole = COLUMNS.iter().find(|(_, columns)| columns.iter().all(has));
        let &(kind, columns) = whole.or_else(|| COLUMNS.iter().find(|(_, columns)| lacks_one(columns)))?;
        Some(Header { kind, line, delimiter, lacking: columns.iter().find(|it| !has(it)).copied(), names })
    })
}

impl Tables {
    pub(in crate::import) fn add(&mut self, file: &str, text: &str) -> Read {
        let header = header(text).ok_or("not a TSNKit table")?;
        if let Some(column) = header.lacking {
            return Err(format!("line {}: this TSNKit table lacks the column {column}", header.line + 1));
        }
        if let Some(other) = self.files.insert(header.kind, file.to_owned()) {
            return Err(format!("{other} is a TSNKit table of the same kind; import one schedule at a time"));
        }
        let mut format = csv::ReaderBuilder::new();
        format.delimiter(header.delimiter).has_headers(false).flexible(true).trim(csv::Trim::All);
        for (number, line) in (1..).zip(text.lines()).skip(header.line + 1).filter(|(_, line)| *line != "```") {
            // Line by line, so that a stray quote cannot swallow the rows behind it.
            let cells =
                format.buffer_capacity(256).from_reader(line.trim_start_matches(' ').as_bytes()).into_records().next();
            let Some(cells) = cells.and_then(Result::ok).filter(|cells| cells.iter().any(|it| !it.is_empty())) else {
                continue;
            };
            let row = Row { names: &header.names, cells };
            self.add_row(header.kind, &row).map_err(|problem| format!("line {number}: {problem}"))?;
        }
        Ok(())
    }

    fn add_row(&mut self, kind: Kind, row: &Row<'_>) -> Read {
        if row.cells.iter().skip(row.names.len()).any(|cell| !cell.is_empty()) {
            return Err("it has more cells than the header; put links and lists in quotes".to_owned());
        }
        match kind {
            Kind::Task => {
                let (number, task) = (row.number("stream")?, row.task()?);
                if self.tasks.insert(number, task).is_some() {
                    return Err(format!("stream {number} is listed twice"));
                }
            }
            Kind::Topology => {
                let (processing, propagation) = (row.time("t_proc")?, row.time("t_prop")?);
                self.cables.insert(row.edge()?, Cable { speed: row.speed()?, processing, propagation });
            }
            Kind::Gates => {
                let (start, end, cycle) = (row.time("start")?, row.time("end")?, row.time("cycle")?);
                let (first_cycle, windows) = self.gates.entry(row.edge()?).or_insert((cycle, Vec::new()));
                if cycle != *first_cycle || cycle == Nanos::ZERO || end < start {
                    return Err("a link needs one cycle above zero, and windows that end after they start".to_owned());
                }
                windows.push((row.queue()?, Window { start, length: end - start }));
            }
            Kind::Queue => self.queues.entry(row.number("stream")?).or_default().push(row.queue()?),
            Kind::Offset => self.offsets.entry(row.number("stream")?).or_default().push(row.time("offset")?),
            Kind::Route => self.routes.entry(row.number("stream")?).or_default().push(row.edge()?),
            // It follows from the other tables.
            Kind::Delay => {}
        }
        Ok(())
    }
}

struct Row<'a> {
    names: &'a [String],
    cells: csv::StringRecord,
}

impl Row<'_> {
    fn parse<T>(&self, column: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Read<T> {
        let cell = self.names.iter().position(|name| name == column).and_then(|index| self.cells.get(index));
        let cell = cell.unwrap_or_default();
        parse(cell).ok_or_else(|| {
            format!("{column} is {:?}, where {expected} belongs", cell.chars().take(40).collect::<String>())
        })
    }

    /// pandas writes `400.0` and `1e+16`. Three decimals may as well be a thousands separator, so they are refused.
    fn number<T: TryFrom<u64>>(&self, column: &str) -> Read<T> {
        self.parse(column, "a whole number without separators", |cell| {
            let is_grouped = cell.split_once(['.', ',']).is_some_and(|(_, rest)| rest.len() == 3);
            let float = cell.replace(',', ".").parse::<f64>().ok().filter(|it| *it >= 0.0 && it.fract() == 0.0);
            T::try_from(cell.parse().ok().or(float.filter(|_| !is_grouped).map(|it| it as u64))?).ok()
        })
    }

    fn time(&self, column: &str) -> Read<Nanos> {
        self.number(column).map(Nanos)
    }

    fn queue(&self) -> Read<u8> {
        self.number("queue").and_then(|queue| if queue < 8 { Ok(queue) } else { Err("queues are 0 to 7".to_owned()) })
    }

    /// In bits per nanosecond.
    fn speed(&self) -> Read<Speed> {
        let bits = |cell: &str| Some((cell.replace(',', ".").parse::<f64>().ok()? * 1e9).round() as u64);
        self.parse("rate", "a number above zero", |cell| bits(cell).filter(|&bits| bits > 0).map(Speed))
    }

    fn edge(&self) -> Read<Edge> {
        self.parse("link", "a pair such as \"(0, 1)\"", |cell| match nodes(cell)?.as_slice() {
            &[from, to] if from != to => Some((from, to)),
            _ => None,
        })
    }

    fn task(&self) -> Read<Task> {
        Ok(Task {
            talker: self.number("src")?,
            listeners: self.parse("dst", "a list such as [6]", nodes)?,
            size: self.number("size")?,
            period: self.time("period")?,
            deadline: self.time("deadline")?,
            jitter: self.time("jitter")?,
        })
    }
}

fn nodes(cell: &str) -> Option<Vec<Node>> {
    cell.trim_matches(['(', ')', '[', ']', '"']).split([',', ';']).map(|node| node.trim().parse().ok()).collect()
}
