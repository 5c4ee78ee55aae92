//! Instants and signed durations in integer nanoseconds. Arithmetic saturates, so no input can overflow it.

use serde::{Deserialize, Serialize};
use std::fmt;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

/// A signed duration.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Nanos(pub i64);

/// A point in time, counted from the epoch of whichever clock took it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Instant(pub i64);

impl Nanos {
    pub const ZERO: Self = Self(0);
    /// How far the PTP timescale (TAI) is ahead of UTC, since 2017.
    pub const TAI_MINUS_UTC: Self = Self::secs(37);

    pub const fn micros(count: i64) -> Self {
        Self(count.saturating_mul(1_000))
    }

    pub const fn millis(count: i64) -> Self {
        Self(count.saturating_mul(1_000_000))
    }

    pub const fn secs(count: i64) -> Self {
        Self(count.saturating_mul(1_000_000_000))
    }

    /// Rounds the result of a statistical computation.
    pub fn from_f64(nanos: f64) -> Self {
        Self(nanos.round() as i64)
    }

    pub fn as_f64(self) -> f64 {
        self.0 as f64
    }

    pub fn abs(self) -> Self {
        Self(self.0.saturating_abs())
    }

    /// The remainder in `0..period`; zero for an empty period.
    pub fn modulo(self, period: Self) -> Self {
        Self(self.0.checked_rem_euclid(period.0).unwrap_or(0))
    }

    /// The remainder nearest to zero, in `-period/2..period/2`.
    pub fn centred(self, period: Self) -> Self {
        (self + period / 2).modulo(period) - period / 2
    }

    /// How many whole periods fit, rounded down; zero for an empty period.
    pub fn periods(self, period: Self) -> i64 {
        self.0.checked_div_euclid(period.0).unwrap_or(0)
    }

    /// How many periods fit, rounded to the nearest.
    pub fn nearest_periods(self, period: Self) -> i64 {
        (self + period / 2).periods(period)
    }

    /// The longest time that divides both. Any time divides zero.
    pub fn common_divisor(self, other: Self) -> Self {
        if other > Self::ZERO { other.common_divisor(self.modulo(other)) } else { self }
    }

    /// The time after which both periods start together again. `None` if it is too long to state.
    pub fn common_multiple(self, other: Self) -> Option<Self> {
        let (one, other) = (self.max(Self(1)), other.max(Self(1)));
        one.periods(one.common_divisor(other)).checked_mul(other.0).map(Self)
    }
}

impl Add for Nanos {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl AddAssign for Nanos {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Nanos {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Neg for Nanos {
    type Output = Self;
    fn neg(self) -> Self {
        Self(self.0.saturating_neg())
    }
}

impl Mul<i64> for Nanos {
    type Output = Self;
    fn mul(self, factor: i64) -> Self {
        Self(self.0.saturating_mul(factor))
    }
}

impl Div<i64> for Nanos {
    type Output = Self;
    fn div(self, divisor: i64) -> Self {
        Self(self.0.checked_div(divisor).unwrap_or(0))
    }
}

impl std::iter::Sum for Nanos {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::ZERO, Add::add)
    }
}

impl Add<Nanos> for Instant {
    type Output = Self;
    fn add(self, duration: Nanos) -> Self {
        Self(self.0.saturating_add(duration.0))
    }
}

impl Sub<Nanos> for Instant {
    type Output = Self;
    fn sub(self, duration: Nanos) -> Self {
        Self(self.0.saturating_sub(duration.0))
    }
}

impl Sub for Instant {
    type Output = Nanos;
    fn sub(self, earlier: Self) -> Nanos {
        Nanos(self.0.saturating_sub(earlier.0))
    }
}

/// For people: about four digits, in the largest unit that fits (`31.25 ms`).
impl fmt::Display for Nanos {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (scale, unit) = match self.0.unsigned_abs() {
            0..1_000 => (1.0, "ns"),
            1_000..999_950 => (1e3, "µs"),
            999_950..999_950_000 => (1e6, "ms"),
            _ => (1e9, "s"),
        };
        let value = self.as_f64() / scale;
        // A setting such as 1001 µs must not read like the 1 ms that it differs from.
        let is_setting = unit == "ms" && self.0 % 1_000 == 0 && value.abs() < 10.0;
        let decimals = if is_setting {
            3
        } else if value.abs() < 100.0 {
            2
        } else {
            1
        };
        let digits = format!("{value:.decimals$}");
        out.pad(&format!("{} {unit}", digits.trim_end_matches('0').trim_end_matches('.')))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_print_in_the_unit_that_fits() {
        let printed = [0, 800, 26_760, 100_000, -31_250_000, 37_000_000_000].map(|n| Nanos(n).to_string());
        assert_eq!(printed, ["0 ns", "800 ns", "26.76 µs", "100 µs", "-31.25 ms", "37 s"]);
        assert_eq!([999_949, 999_950, 999_999_000].map(|n| Nanos(n).to_string()), ["999.9 µs", "1 ms", "1 s"]);
        assert_eq!([1_001_000, 1_001_016].map(|n| Nanos(n).to_string()), ["1.001 ms", "1 ms"]);
    }

    #[test]
    fn remainders_handle_negative_values_and_empty_periods() {
        assert_eq!(Nanos(-1).modulo(Nanos(10)), Nanos(9));
        assert_eq!(Nanos(9).centred(Nanos(10)), Nanos(-1));
        assert_eq!(Nanos(9).modulo(Nanos::ZERO), Nanos::ZERO);
        assert_eq!(Instant(i64::MIN) - Instant(1), Nanos(i64::MIN));
    }
}
