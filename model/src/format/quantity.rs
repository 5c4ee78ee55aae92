//! Numbers with a unit, read and written exactly. Each refusal ends in "; write ...", which becomes its suggestion.

use super::error::quoted;
use crate::{Nanos, Speed};

const TIME_UNITS: [(&str, i128); 8] = [
    ("ns", 1),
    ("us", 1_000),
    ("\u{b5}s", 1_000),
    ("\u{3bc}s", 1_000),
    ("ms", 1_000_000),
    ("s", 1_000_000_000),
    ("min", 60_000_000_000),
    ("h", 3_600_000_000_000),
];

/// Reads `26760ns`, `1.5ms` or `31.25 µs`, rounded to whole nanoseconds.
pub fn parse_duration(text: &str) -> Result<Nanos, String> {
    let refuse = |why| format!("{} {why}; write a time such as \"250us\", in ns, us, ms or s", quoted(text));
    let (number, unit) = split(text).map_err(refuse)?;
    let (_, scale) = TIME_UNITS.iter().find(|(name, _)| *name == unit).ok_or_else(|| refuse("has an unknown unit"))?;
    let nanos = scaled(&number, *scale).and_then(|nanos| i64::try_from(nanos).ok());
    nanos.map(Nanos).ok_or_else(|| refuse("is out of range"))
}

/// Reads `1Gbit/s`, `100 Mbps` or `2.5Gb/s`.
pub fn parse_speed(text: &str) -> Result<Speed, String> {
    let refuse = |why| format!("{} {why}; write a speed such as \"100Mbit/s\" or \"1Gbit/s\"", quoted(text));
    let (number, unit) = split(text).map_err(refuse)?;
    let scale = match ["bit/s", "Bit/s", "bps", "b/s", "bit"].iter().find_map(|bits| unit.strip_suffix(bits)) {
        Some("") => 1,
        Some("k" | "K") => 1_000,
        Some("M") => 1_000_000,
        Some("G") => 1_000_000_000,
        _ => return Err(refuse("has an unknown unit")),
    };
    let bits = scaled(&number, scale).and_then(|bits| u64::try_from(bits).ok());
    bits.filter(|&bits| bits > 0).map(Speed).ok_or_else(|| refuse("is out of range"))
}

/// Reads `60%` as 0.6.
pub fn parse_share(text: &str) -> Result<f64, String> {
    let refuse = |why| format!("{} {why}; write a share from \"0%\" to \"100%\"", quoted(text));
    match split(text).map_err(refuse)? {
        (number, "%") => {
            let share = format!("{number}e-2").parse().ok();
            share.filter(|share| (0.0..=1.0).contains(share)).ok_or_else(|| refuse("is out of range"))
        }
        _ => Err(refuse("has an unknown unit")),
    }
}

/// Exact, in the largest unit that keeps it easy to read: `1.5ms`, `26.76us`.
pub fn duration_text(duration: Nanos) -> String {
    exact(duration.0.into(), &[(1_000_000_000, "s"), (1_000_000, "ms"), (1_000, "us")], "ns")
}

pub fn speed_text(speed: Speed) -> String {
    exact(speed.0.into(), &[(1_000_000_000, "Gbit/s"), (1_000_000, "Mbit/s"), (1_000, "kbit/s")], "bit/s")
}

pub fn share_text(share: f64) -> String {
    format!("{}%", format!("{:.12}", share * 100.0).trim_end_matches('0').trim_end_matches('.'))
}

/// The decimal number and the unit after it.
fn split(text: &str) -> Result<(String, &str), &'static str> {
    let text = text.trim();
    let end = text.find(|c: char| !c.is_ascii_digit() && !"+-._".contains(c)).unwrap_or(text.len());
    let (number, unit) = (text[..end].replace('_', ""), text[end..].trim_start());
    if number.parse::<f64>().is_err() {
        Err("is not a number with a unit")
    } else if unit.starts_with(',') {
        Err("has a comma in place of a decimal point")
    } else if unit.is_empty() {
        Err("has no unit")
    } else {
        Ok((number, unit))
    }
}

/// Avoids floating point, since base times exceed 2^53.
fn scaled(number: &str, scale: i128) -> Option<i128> {
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let fraction = fraction.get(..15).unwrap_or(fraction);
    let value = format!("{whole}{fraction}").parse::<i128>().ok()?.checked_mul(scale)?;
    let divisor = 10_i128.pow(fraction.len() as u32);
    Some(value.checked_add(value.signum() * (divisor / 2))? / divisor)
}

fn exact(value: i128, units: &[(i128, &str)], smallest: &str) -> String {
    let (sign, size) = (if value < 0 { "-" } else { "" }, value.abs());
    let fits = |scale: i128| size >= scale && (size % (scale / 1_000) == 0 || size / scale >= 1_000);
    match units.iter().find(|(scale, _)| fits(*scale)) {
        Some(&(scale, unit)) => {
            let digits = format!("{}.{:0width$}", size / scale, size % scale, width = scale.ilog10() as usize);
            format!("{sign}{}{unit}", digits.trim_end_matches('0').trim_end_matches('.'))
        }
        None => format!("{value}{smallest}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_are_read_exactly() {
        assert_eq!(parse_duration("31.25 µs"), Ok(Nanos(31_250)));
        assert_eq!(parse_duration("1700000000.000000001s"), Ok(Nanos(1_700_000_000_000_000_001)));
        assert_eq!(parse_duration("-.5ms"), Ok(Nanos(-500_000)));
        assert_eq!(parse_speed("2.5 Gbps"), Ok(Speed(2_500_000_000)));
        assert_eq!(parse_share("0.07 %"), Ok(0.0007));
    }

    #[test]
    fn refusals_name_the_cause() {
        for (text, why) in [("5", "no unit"), ("1,5ms", "comma"), ("5 kg", "unknown unit"), ("9999999999s", "range")] {
            assert!(parse_duration(text).unwrap_err().contains(why), "{text}");
        }
        assert!(parse_speed("100MB/s").is_err() && parse_speed("0bit/s").is_err() && parse_share("101%").is_err());
    }

    #[test]
    fn texts_read_back_to_the_same_value() {
        let mut value = 1_i64;
        for step in 0..2_000 {
            value = value.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            let duration = Nanos(value >> (step % 63));
            assert_eq!(parse_duration(&duration_text(duration)), Ok(duration));
            let speed = Speed(duration.0.unsigned_abs().max(1));
            assert_eq!(parse_speed(&speed_text(speed)), Ok(speed));
        }
        assert_eq!([0, 26_760, 1_500_000].map(|n| duration_text(Nanos(n))), ["0ns", "26.76us", "1.5ms"]);
        assert_eq!([0.0, 0.07, 1.0].map(share_text), ["0%", "7%", "100%"]);
    }
}
