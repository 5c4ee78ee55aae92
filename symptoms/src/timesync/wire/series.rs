//! A series of bounded length that keeps its extremes.

use crate::Point;

const MAX_BUCKETS: usize = 256;

#[derive(Clone, Debug, Default)]
pub(crate) struct Series {
    /// The least and the greatest point of each stretch of `2^halvings` points.
    buckets: Vec<[Point; 2]>,
    halvings: u32,
    count: u64,
}

impl Series {
    pub fn push(&mut self, point: Point) {
        match self.buckets.last_mut() {
            Some(last) if self.count.trailing_zeros() < self.halvings => *last = merged(*last, [point; 2]),
            _ => {
                if self.buckets.len() == MAX_BUCKETS {
                    for index in 0..MAX_BUCKETS / 2 {
                        self.buckets[index] = merged(self.buckets[2 * index], self.buckets[2 * index + 1]);
                    }
                    self.buckets.truncate(MAX_BUCKETS / 2);
                    self.halvings += 1;
                }
                self.buckets.push([point; 2]);
            }
        }
        self.count += 1;
    }

    pub fn points(&self) -> Vec<Point> {
        let in_order = |&[low, high]: &[Point; 2]| if low.number <= high.number { [low, high] } else { [high, low] };
        let mut points: Vec<Point> = self.buckets.iter().flat_map(in_order).collect();
        points.dedup();
        points
    }
}

impl FromIterator<Point> for Series {
    fn from_iter<I: IntoIterator<Item = Point>>(points: I) -> Self {
        let mut series = Self::default();
        points.into_iter().for_each(|point| series.push(point));
        series
    }
}

fn merged([low, high]: [Point; 2], [other_low, other_high]: [Point; 2]) -> [Point; 2] {
    [
        if other_low.value < low.value { other_low } else { low },
        if other_high.value > high.value { other_high } else { high },
    ]
}

#[cfg(test)]
mod tests {
    use super::*;
    use tsndiag_model::{Instant, Nanos};

    #[test]
    fn a_long_series_is_thinned_and_keeps_its_spike() {
        let point = |k| Point { time: Instant(k), value: Nanos(if k == 4321 { 999 } else { k % 7 }), number: k as u64 };
        let points = (0..100_000).map(point).collect::<Series>().points();
        assert!(points.len() <= 2 * MAX_BUCKETS && points.contains(&point(4321)));
        assert!(points.is_sorted_by_key(|point| point.time));
    }
}
