//! The stream table for a spreadsheet: one row for each stream at each tap.

use crate::Diagnosis;
use crate::escape::spreadsheet;
use std::collections::HashMap;
use tsndiag_model::Nanos;
use tsndiag_symptoms::LatencyRow;

pub(crate) const HEADER: [&str; 17] = [
    "stream",
    "tap",
    "planned",
    "protocol",
    "priority",
    "frames",
    "lost",
    "duplicates",
    "period_ns",
    "jitter_ns",
    "jitter_limit_ns",
    "latency_from",
    "latency_min_ns",
    "latency_mean_ns",
    "latency_max_ns",
    "latency_limit_ns",
    "symptoms",
];

pub fn render(diagnosis: &Diagnosis) -> String {
    let measurements = &diagnosis.measurements;
    let mut latencies: HashMap<(&str, &str), &LatencyRow> = HashMap::new();
    for row in &measurements.latencies {
        latencies.entry((&row.stream, &row.to)).or_insert(row);
    }
    let symptoms = diagnosis.symptoms_by_row();
    let nanos = |duration: Option<Nanos>| duration.map(|it| it.0.to_string()).unwrap_or_default();
    let rows = measurements.streams.iter().map(|row| {
        let key = (row.name.as_str(), row.tap.as_str());
        let latency = latencies.get(&key);
        [
            spreadsheet(&row.name),
            spreadsheet(&row.tap),
            row.planned.is_some().to_string(),
            row.protocol.unwrap_or_default().to_owned(),
            row.priority.map(|priority| priority.to_string()).unwrap_or_default(),
            row.frames.to_string(),
            row.lost.to_string(),
            row.duplicates.to_string(),
            nanos(row.period),
            nanos(row.jitter),
            nanos(row.jitter_limit),
            latency.map(|it| spreadsheet(&it.from)).unwrap_or_default(),
            nanos(latency.map(|it| it.min)),
            nanos(latency.map(|it| it.mean)),
            nanos(latency.map(|it| it.max)),
            nanos(latency.and_then(|it| it.limit)),
            symptoms.get(&key).map(|classes| spreadsheet(&classes.join(" "))).unwrap_or_default(),
        ]
    });
    let mut writer = csv::Writer::from_writer(Vec::new());
    // Rows of one length cannot fail to go into memory.
    let _ = std::iter::once(HEADER.map(str::to_owned)).chain(rows).try_for_each(|row| writer.write_record(row));
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}
