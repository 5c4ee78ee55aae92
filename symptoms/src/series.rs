//! A series of bounded length that keeps its extremes.

use crate::Point;

/// Enough to plot.
pub(crate) const PLOTTED_POINTS: usize = 512;

#[derive(Clone, Debug)]
pub(crate) struct Series {
    /// The lowest and the highest point of each run of `run` samples.
    runs: Vec<[Point; 2]>,
    most_runs: usize,
    run: u64,
    /// Samples that the last run still takes.
    room: u64,
}

impl Series {
    pub fn new(points: usize) -> Self {
        Self { runs: Vec::new(), most_runs: (points / 4).max(1) * 2, run: 1, room: 0 }
    }

    #[inline]
    pub fn add(&mut self, point: Point) {
        match self.runs.last_mut() {
            Some(run) if self.room > 0 => *run = extremes(*run, [point; 2]),
            _ => self.start_run(point),
        }
        self.room -= 1;
    }

    fn start_run(&mut self, point: Point) {
        if self.runs.len() == self.most_runs {
            for index in 0..self.most_runs / 2 {
                self.runs[index] = extremes(self.runs[2 * index], self.runs[2 * index + 1]);
            }
            self.runs.truncate(self.most_runs / 2);
            self.run *= 2;
        }
        self.runs.push([point; 2]);
        self.room = self.run;
    }

    pub fn points(&self) -> Vec<Point> {
        let in_order = |mut run: [Point; 2]| {
            run.sort_by_key(|point| (point.time, point.number));
            run
        };
        let mut points: Vec<Point> = self.runs.iter().copied().flat_map(in_order).collect();
        points.dedup();
        points
    }
}

impl Default for Series {
    fn default() -> Self {
        Self::new(PLOTTED_POINTS)
    }
}

impl FromIterator<Point> for Series {
    fn from_iter<I: IntoIterator<Item = Point>>(points: I) -> Self {
        let mut series = Self::default();
        points.into_iter().for_each(|point| series.add(point));
        series
    }
}

#[inline]
fn extremes([low, high]: [Point; 2], [other_low, other_high]: [Point; 2]) -> [Point; 2] {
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
        assert!(points.len() <= PLOTTED_POINTS && points.contains(&point(4321)));
        assert!(points.is_sorted_by_key(|point| point.time));
    }
}
