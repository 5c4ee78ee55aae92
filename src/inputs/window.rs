//! `--from` and `--to`: the stretch of each capture that is analysed.

use chrono::{DateTime, NaiveDateTime};
use std::ops::RangeInclusive;
use tsndiag_model::{Instant, Nanos, format};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bound {
    /// Since the capture's first frame.
    After(Nanos),
    /// On the tap's own clock.
    At(Instant),
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Window {
    pub from: Option<Bound>,
    pub to: Option<Bound>,
}

impl std::str::FromStr for Bound {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let after = || format::parse_duration(text).ok().map(Self::After);
        let epoch =
            || format::parse_duration(&format!("{}s", text.strip_prefix('@')?)).ok().map(|it| Self::At(Instant(it.0)));
        let date = || {
            let zoned = DateTime::parse_from_rfc3339(text).map(|time| time.naive_utc());
            let time =
                zoned.or_else(|_| NaiveDateTime::parse_from_str(&text.replace(' ', "T"), "%Y-%m-%dT%H:%M:%S%.f"));
            Some(Self::At(Instant(time.ok()?.and_utc().timestamp_nanos_opt()?)))
        };
        after().or_else(epoch).or_else(date).ok_or_else(|| {
            "write the time since the first frame (90s, 250ms), a date (2024-05-01T10:00:00, read as UTC) \
             or seconds since 1970 (@1714557600.5)"
                .to_owned()
        })
    }
}

impl Window {
    pub fn is_backwards(self) -> bool {
        match (self.from, self.to) {
            (Some(Bound::After(from)), Some(Bound::After(to))) => from >= to,
            (Some(Bound::At(from)), Some(Bound::At(to))) => from >= to,
            _ => false,
        }
    }

    /// For a capture whose first frame came at `start`.
    pub fn range(self, start: Instant) -> RangeInclusive<Instant> {
        let resolve = |bound| match bound {
            Bound::After(elapsed) => start + elapsed,
            Bound::At(time) => time,
        };
        self.from.map_or(Instant(i64::MIN), resolve)..=self.to.map_or(Instant(i64::MAX), resolve)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    #[test]
    fn one_instant_can_be_written_in_several_ways() {
        for text in ["@1714557600.5", "2024-05-01T10:00:00.5", "2024-05-01 10:00:00.5", "2024-05-01T12:00:00.5+02:00"] {
            assert_eq!(text.parse(), Ok(Bound::At(Instant(1_714_557_600_500_000_000))), "{text}");
        }
        assert_eq!("1.5s".parse(), Ok(Bound::After(Nanos::millis(1500))));
        assert!("15".parse::<Bound>().is_err());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]
        #[test]
        fn no_text_makes_it_panic(text in "[-@0-9T:. +smµ]{0,40}|.*", start: i64) {
            let window = Window { from: text.parse().ok(), to: None };
            prop_assert!(window.range(Instant(start)).contains(&Instant(i64::MAX)));
        }
    }
}
