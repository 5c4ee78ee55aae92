//! A series of bounded length that keeps its extremes.

use crate::Point;

#[derive(Clone)]
pub(super) struct Series {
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
        let mut points = self.runs.concat();
        points.sort_by_key(|point| point.number);
        points.dedup();
        points
    }
}

#[inline]
fn extremes([low, high]: [Point; 2], [other_low, other_high]: [Point; 2]) -> [Point; 2] {
    [
        if other_low.value < low.value { other_low } else { low },
        if other_high.value > high.value { other_high } else { high },
    ]
}
