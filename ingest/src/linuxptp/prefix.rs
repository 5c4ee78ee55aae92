//! What stands before a message: `ptp4l[12.345]: ` on standard output, `DATE HOST ptp4l[PID]: [12.345] ` in syslog,
//! and `DATE HOST ptp4l[PID]: ptp4l[12.345]: ` in the journal of a unit that also prints.

use tsndiag_model::Instant;

const PROGRAMS: [&str; 3] = ["ptp4l", "phc2sys", "ts2phc"];

#[derive(Debug, Default)]
pub(super) struct Prefixed<'a> {
    /// `None` in `journalctl -o cat`.
    pub program: Option<&'static str>,
    pub host: Option<&'a str>,
    pub pid: Option<u32>,
    pub time: Instant,
    /// With the tag, if there is one.
    pub message: &'a str,
}

pub(super) fn split(line: &str) -> Option<Prefixed<'_>> {
    let mut found = Prefixed::default();
    let mut rest = line;
    while let Some((before, tail)) = rest.split_once('[') {
        let (inside, after) = tail.split_once(']')?;
        let program = PROGRAMS.into_iter().find(|name| before.ends_with(name));
        found.program = program.or(found.program);
        let bare = before.trim_matches([':', ' ']).is_empty();
        if let Some(time) = uptime(inside).filter(|_| found.program.is_some() || bare) {
            return Some(Prefixed { time, message: after.trim_start_matches(':').trim_start(), ..found });
        }
        // Without a process number: `HOST ptp4l: [12.345] `.
        if let Some(time) = uptime(inside) {
            let unit = before.trim_end().strip_suffix(':')?;
            let program = PROGRAMS.into_iter().find(|name| unit.ends_with(name))?;
            return Some(Prefixed { program: Some(program), host: host(unit), pid: None, time, message: after.trim() });
        }
        if let Ok(pid) = inside.parse() {
            (found.pid, found.host) = (Some(pid), host(before));
        }
        rest = after;
    }
    None
}

/// The word before the unit's name. BusyBox puts `facility.level` in between.
pub(super) fn host(before: &str) -> Option<&str> {
    let is_level =
        |word: &&str| ["daemon.", "user.", "local"].iter().any(|f| word.starts_with(f)) && word.contains('.');
    let word = before.split_whitespace().rev().skip(1).find(|word| !is_level(word))?;
    (!word.contains(':')).then_some(word)
}

/// Seconds with exactly three decimals, which tells them from the kernel's six.
fn uptime(text: &str) -> Option<Instant> {
    let (seconds, millis) = text.trim().split_once('.').filter(|(_, millis)| millis.len() == 3)?;
    let millis = i64::from(seconds.parse::<u32>().ok()?) * 1000 + i64::from(millis.parse::<u16>().ok()?);
    Some(Instant(millis * 1_000_000))
}
