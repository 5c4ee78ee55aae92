//! Recognises the files of planners, which are read by the plan importers and not here.

use super::Row;

const TSNKIT_HEADERS: [&str; 7] = [
    "stream,src,dst,size,period,deadline,jitter",
    "link,q_num,rate,t_proc,t_prop",
    "link,queue,start,end,cycle",
    "stream,frame,offset",
    "stream,link",
    "stream,frame,link,queue",
    "stream,frame,delay",
];

pub(super) fn recognise(rows: &[Row<'_>]) -> Option<&'static str> {
    let mut content = rows.iter().map(|row| row.text.trim()).filter(|text| !text.is_empty() && !text.starts_with('#'));
    let first = content.next()?;
    let holds = |word: &str| rows.iter().any(|row| row.text.contains(word));
    let starts = |word: &str| rows.iter().any(|row| row.text.trim_start().starts_with(word));
    if TSNKIT_HEADERS.contains(&first.replace(';', ",").replace(['"', ' '], "").as_str()) {
        Some("a TSNKit table")
    } else if is_tsntool_entry(first) {
        Some("a gate list for tsntool")
    } else if first.starts_with(['<', '{']) && holds("cnc-config") && holds("talker") {
        Some("a network configuration after IEEE 802.1Qdj")
    } else if first.starts_with('{') && (holds("packetPeriodicity") || holds("prioritySlotsData")) {
        Some("a TSNsched file")
    } else if starts("ApplicationBaseCycleTimeNS:") {
        Some("an RTC-Testbench configuration")
    } else {
        None
    }
}

/// `t0 11111111b 50000`.
fn is_tsntool_entry(line: &str) -> bool {
    let mut words = line.split_whitespace();
    let index = words.next().and_then(|word| word.strip_prefix(['t', 'T'])?.parse::<u32>().ok());
    index.is_some() && words.next().is_some_and(|bits| u8::from_str_radix(bits.trim_end_matches('b'), 2).is_ok())
}
