//! Numbers and times as spreadsheets write them. No float is used, since a timestamp has 19 digits.

use crate::exports::frames::Address;
use crate::exports::integer;
use chrono::{DateTime, NaiveDateTime, NaiveTime, Timelike};
use tsndiag_model::{Instant, Nanos};

/// A clock that reads less than this, in 1973, was started at zero and not set.
const EARLIEST_DATE: Nanos = Nanos::secs(100_000_000);

/// The power of ten that turns a unit into nanoseconds.
pub(super) fn unit(word: &str) -> Option<i32> {
    Some(match word {
        "ns" | "nsec" | "nanos" | "nanoseconds" => 0,
        "us" | "µs" | "μs" | "usec" | "micros" | "microseconds" => 3,
        "ms" | "msec" | "millis" | "milliseconds" => 6,
        "s" | "sec" | "secs" | "seconds" => 9,
        _ => return None,
    })
}

/// The decimal mark, if this number allows only one. `1.234` allows both.
pub(super) fn decimal_mark(cell: &str) -> Option<char> {
    let number = cell.trim_start_matches(['-', '+']).split(char::is_alphabetic).next()?.trim();
    let last = number.chars().rfind(|c| ".,".contains(*c)).filter(|_| !cell.contains(':'))?;
    let (whole, fraction) = number.rsplit_once(last)?;
    if whole.contains(last) {
        return Some(if last == '.' { ',' } else { '.' });
    }
    (fraction.len() != 3 || !(1..=3).contains(&whole.len()) || whole.starts_with('0')).then_some(last)
}

/// A whole number, perhaps in groups of three digits or with `.0` behind it.
pub(super) fn count<T: TryFrom<u64>>(cell: &str) -> Option<T> {
    let mut groups = cell.split(['.', ',', ' ', '\'']);
    let first = groups.next()?;
    if groups.clone().all(|group| group.len() == 3) {
        integer(&std::iter::once(first).chain(groups).collect::<String>())
    } else {
        groups.all(|fraction| fraction.bytes().all(|digit| digit == b'0')).then(|| integer(first))?
    }
}

#[derive(Clone, Copy)]
pub(super) struct Decimal {
    digits: i128,
    exponent: i32,
    /// Written behind the number.
    pub unit: Option<i32>,
}

#[derive(Clone, Copy)]
pub(super) struct Time {
    pub instant: Instant,
    /// It counts from the epoch, in a known zone.
    pub absolute: bool,
    /// What its last digit is worth.
    pub step: Nanos,
}

impl Decimal {
    pub fn parse(cell: &str, mark: Option<char>) -> Option<Self> {
        let number = cell.trim_end_matches(char::is_alphabetic);
        let unit = match cell.get(number.len()..)? {
            "" => None,
            word => Some(unit(word)?),
        };
        let (number, power) = number.trim().split_once(['e', 'E']).unwrap_or((number.trim(), "0"));
        let (whole, fraction) = number.split_once(mark.unwrap_or('.')).unwrap_or((number, ""));
        let mut groups = whole.split(['.', ',', ' ', '\'']);
        if !groups.by_ref().skip(1).all(|group| group.len() == 3) || fraction.starts_with(['-', '+']) {
            return None;
        }
        let digits: String = whole.chars().filter(|c| !"., '".contains(*c)).chain(fraction.chars()).collect();
        let exponent = i32::from(power.parse::<i8>().ok()?) - i32::try_from(fraction.len()).ok()?;
        Some(Self { digits: digits.parse().ok()?, exponent, unit })
    }

    pub fn nanos(self, unit: i32) -> Nanos {
        let power = self.exponent.saturating_add(unit);
        let scale = 10_i128.saturating_pow(power.unsigned_abs());
        let rounded = || self.digits.saturating_add(self.digits.signum() * (scale / 2)) / scale;
        let nanos = if power >= 0 { self.digits.saturating_mul(scale) } else { rounded() };
        Nanos(nanos.clamp(i64::MIN.into(), i64::MAX.into()) as i64)
    }

    /// A date of this century tells its unit by its size, and a time with a fraction is in seconds.
    pub fn evident_unit(self) -> Option<i32> {
        let is_date = |&unit: &i32| (Nanos::secs(946_000_000)..Nanos::secs(4_100_000_000)).contains(&self.nanos(unit));
        [0, 3, 6, 9].into_iter().find(is_date).or((self.exponent < 0 || self.digits == 0).then_some(9))
    }

    pub fn time(self, unit: i32) -> Time {
        let since = self.nanos(unit);
        Time {
            instant: Instant(since.0),
            absolute: since > EARLIEST_DATE,
            step: Self { digits: 1, ..self }.nanos(unit),
        }
    }
}

/// A date with a time, or a time of day. Day and month in digits are taken only in an order that cannot be mistaken.
pub(super) fn clock_time(cell: &str) -> Option<Time> {
    const DATES: [&str; 6] = ["%Y-%m-%d ", "%d %b %Y ", "%Y-%m-%dT", "%Y/%m/%d ", "%d.%m.%Y ", "%b %e, %Y "];
    let (date_and_hour, seconds) = cell.split_once(':')?;
    let seconds = seconds.replace(',', ".");
    let decimals = seconds.split_once('.').map_or(0, |(_, rest)| rest.bytes().take_while(u8::is_ascii_digit).count());
    let step = Nanos(10_i64.pow(9_u32.saturating_sub(u32::try_from(decimals).ok()?)));
    let text = format!("{date_and_hour}:{}", seconds.replace(" UTC", "Z").replace(" GMT", "Z"));
    let local = text.trim_end_matches(char::is_alphabetic).trim_end();
    // Twelve hours would be lost without a word.
    if ["AM", "PM"].iter().any(|half| text.to_ascii_uppercase().ends_with(half)) {
        return None;
    }
    for date in DATES {
        if let Ok(time) = DateTime::parse_from_str(&text, &format!("{date}%H:%M:%S%.f%#z")) {
            return Some(Time { instant: Instant(time.timestamp_nanos_opt()?), absolute: true, step });
        }
        if let Ok(time) = NaiveDateTime::parse_from_str(local, &format!("{date}%H:%M:%S%.f")) {
            return Some(Time { instant: Instant(time.and_utc().timestamp_nanos_opt()?), absolute: false, step });
        }
    }
    let time = NaiveTime::parse_from_str(local, "%H:%M:%S%.f").ok()?;
    let since_midnight = Nanos::secs(time.num_seconds_from_midnight().into()) + Nanos(time.nanosecond().into());
    Some(Time { instant: Instant(since_midnight.0), absolute: false, step })
}

/// `02:00:00:00:00:01`, or Wireshark's `Siemens_a1:b2:c3` and `Broadcast`. `None` for an IP address or a name.
pub(super) fn address(cell: &str) -> Option<Address> {
    if cell == "Broadcast" {
        return Some(Address { mac: tsndiag_model::Mac([0xff; 6]), abbreviated: false });
    }
    match cell.rsplit_once('_') {
        Some((_, tail)) => format!("00:00:00:{tail}").parse().ok().map(|mac| Address { mac, abbreviated: true }),
        // An IPv4 address can have twelve digits too.
        None if cell.matches('.').count() == 3 || cell.contains("::") => None,
        None => cell.parse().ok().map(|mac| Address { mac, abbreviated: false }),
    }
}
