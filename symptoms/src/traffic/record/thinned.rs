//! A sample of bounded size that keeps whole runs of neighbours, spread evenly over a sequence of any length.

/// Keeps the first items, and after them every run whose key is a multiple of a power of two. Two sequences that
/// derive their keys from the same clock keep the same runs.
#[derive(Clone)]
pub(super) struct Thinned<T> {
    items: Vec<(i64, T)>,
    capacity: usize,
    /// A run is kept when these bits of its key are zero.
    mask: i64,
}

impl<T: Copy> Thinned<T> {
    pub fn new(capacity: usize) -> Self {
        Self { items: Vec::new(), capacity, mask: 0 }
    }

    #[inline]
    pub fn offer(&mut self, run: i64, item: impl FnOnce() -> T) {
        if run & self.mask == 0 {
            self.items.push((run, item()));
            if self.items.len() >= self.capacity {
                self.thin();
            }
        }
    }

    #[cold]
    fn thin(&mut self) {
        let (head, target) = (self.capacity / 4, self.capacity * 3 / 4);
        while self.items.len() > target && self.mask != -1 {
            self.mask = self.mask << 1 | 1;
            let mut position = 0;
            self.items.retain(|(run, _)| {
                position += 1;
                position <= head || run & self.mask == 0
            });
        }
        // Only when nearly all items share one key.
        self.items.truncate(target);
    }

    pub fn is_complete(&self) -> bool {
        self.mask == 0
    }

    pub fn items(&self) -> impl Iterator<Item = T> + '_ {
        self.items.iter().map(|(_, item)| *item)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_the_head_and_whole_runs_up_to_the_end() {
        let mut thinned = Thinned::new(1_000);
        (0..1_000_000_i64).for_each(|item| thinned.offer(item / 10, || item));
        let kept: Vec<i64> = thinned.items().collect();
        assert!(kept.len() < 1_000);
        assert_eq!(kept[..250], (0..250).collect::<Vec<_>>());
        let last_run = &kept[kept.len() - 10..];
        assert!(last_run[0] > 950_000 && last_run[9] - last_run[0] == 9);
    }

    #[test]
    fn stays_bounded_when_every_item_has_the_same_key() {
        let mut thinned = Thinned::new(100);
        (0..10_000).for_each(|item| thinned.offer(0, || item));
        assert!(thinned.items().count() < 100);
    }
}
