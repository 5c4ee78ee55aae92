//! The middle of some values. Of an even number there are two, and their mean is no value that was measured.

/// Reorders the values, and allocates nothing.
pub(crate) fn upper_median<T: Ord + Copy>(values: &mut [T]) -> Option<T> {
    (!values.is_empty()).then(|| *values.select_nth_unstable(values.len() / 2).1)
}

/// For sizes of errors: one outlier among two values does not count.
pub(crate) fn lower_median<T: Ord + Copy>(values: impl IntoIterator<Item = T>) -> Option<T> {
    let mut reversed: Vec<_> = values.into_iter().map(std::cmp::Reverse).collect();
    upper_median(&mut reversed).map(|middle| middle.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_two_differ_only_for_an_even_number() {
        let both = |values: &[u8]| (lower_median(values.to_vec()), upper_median(&mut values.to_vec()));
        assert_eq!(both(&[4, 1, 3, 2]), (Some(2), Some(3)));
        assert_eq!(both(&[9, 1, 5]), (Some(5), Some(5)));
        assert_eq!(both(&[]), (None, None));
    }
}
