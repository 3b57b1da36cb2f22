//! Selection of the columns with the smallest scores, without sorting.

use pulp::Simd;

use crate::kernels::rows::{LANES, lane_numbers};

/// Past this many keys from the guess, walking to the answer costs more than a general selection.
const NEAR: usize = 12;

/// The low bits of a key, which hold its column. The rest are the leading bits of its score.
const COLUMN: f64 = f64::from_bits((1 << 25) - 1);

/// A whole number added to this is in the low bits of the sum.
const WHOLE: f64 = (1u64 << 52) as f64;

/// Columns whose marks, one bit each, add up exactly in a float.
const BLOCK: usize = 6 * LANES;

/// Selects again and again from scores that change little. The result does not depend on the earlier calls.
#[derive(Clone, Default)]
pub struct Selector {
    /// The columns that were selected, in order.
    pub chosen: Vec<usize>,
    /// Distinct, positive and finite, and then infinite in the padding.
    keys: Vec<f64>,
    shuffled: Vec<f64>,
    /// No selected key is above this, and every other is.
    threshold: f64,
}

impl Selector {
    /// Selects `count` of the first `columns` scores, which are padded to whole vectors. Of equals, the later goes first.
    #[inline]
    pub fn select(&mut self, scores: &[f64], columns: usize, count: usize) {
        assert!((1..=columns).contains(&count) && columns as u64 <= COLUMN.to_bits());
        select(self, &scores[..columns.next_multiple_of(LANES)], columns, count);
    }

    /// Whether a column was left out of the last selection.
    #[inline]
    pub fn passed_over(&self, column: usize) -> bool {
        self.keys[column] > self.threshold
    }
}

#[pulp::with_simd(select = pulp::Arch::new())]
#[inline(always)]
fn select_with<S: Simd>(simd: S, selector: &mut Selector, scores: &[f64], columns: usize, count: usize) {
    let Selector { chosen, keys, shuffled, threshold } = selector;
    keys.resize(scores.len(), 0.0);
    make_keys(simd, keys, scores, columns);
    *threshold = walk(simd, keys, count, *threshold).unwrap_or_else(|| {
        keys.clone_into(shuffled);
        *shuffled.select_nth_unstable_by_key(count - 1, |key| key.to_bits()).1
    });
    chosen.clear();
    for (block, keys) in keys.chunks(BLOCK).enumerate() {
        let mut bits = marks(simd, keys, *threshold);
        while bits != 0 {
            chosen.push(BLOCK * block + bits.trailing_zeros() as usize);
            bits &= bits - 1;
        }
    }
}

#[inline(always)]
fn make_keys<S: Simd>(simd: S, keys: &mut [f64], scores: &[f64], columns: usize) {
    let (least, most, low) = (simd.splat_f64s(f64::MIN_POSITIVE), simd.splat_f64s(f64::MAX), simd.splat_f64s(COLUMN));
    let (end, padding) = (simd.splat_f64s(WHOLE + columns as f64), simd.splat_f64s(f64::INFINITY));
    let mut column = simd.add_f64s(lane_numbers::<S>(), simd.splat_f64s(WHOLE));
    for (key, &score) in S::as_mut_simd_f64s(keys).0.iter_mut().zip(S::as_simd_f64s(scores).0) {
        // The comparison turns NaN into the largest score.
        let score = simd.max_f64s(simd.select_f64s(simd.less_than_f64s(score, most), score, most), least);
        let tagged = simd.xor_f64s(simd.or_f64s(score, low), simd.and_f64s(column, low));
        *key = simd.select_f64s(simd.less_than_f64s(column, end), tagged, padding);
        column = simd.add_f64s(column, simd.splat_f64s(S::F64_LANES as f64));
    }
}

/// Returns one bit for each key of a block that is at most `threshold`.
#[inline(always)]
fn marks<S: Simd>(simd: S, keys: &[f64], threshold: f64) -> u64 {
    const BITS: [f64; LANES] = [1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0];
    let (zero, threshold) = (simd.splat_f64s(0.0), simd.splat_f64s(threshold));
    let (mut sum, mut bits) = (zero, S::as_simd_f64s(&BITS).0[0]);
    for &key in S::as_simd_f64s(keys).0 {
        sum = simd.add_f64s(sum, simd.select_f64s(simd.less_than_or_equal_f64s(key, threshold), bits, zero));
        bits = simd.mul_f64s(bits, simd.splat_f64s(f64::from(1 << S::F64_LANES)));
    }
    (simd.reduce_sum_f64s(sum) + WHOLE).to_bits() ^ WHOLE.to_bits()
}

/// Returns the `count`-th smallest key, counting from one, or any number between it and the next, if it is near `guess`.
///
/// From one step to the next a set hardly changes, so the last answer is a few keys away. Each pass towards it is
/// vector work with no branch to mispredict.
#[inline(always)]
fn walk<S: Simd>(simd: S, keys: &[f64], count: usize, mut guess: f64) -> Option<f64> {
    let mut rank = 0;
    for keys in keys.chunks(BLOCK) {
        rank += marks(simd, keys, guess).count_ones() as usize;
    }
    if rank.abs_diff(count) > NEAR {
        return None;
    }
    for _ in rank..count {
        let (mut next, last) = (simd.splat_f64s(f64::MAX), simd.splat_f64s(guess));
        for &key in S::as_simd_f64s(keys).0 {
            next = simd.select_f64s(simd.less_than_f64s(last, key), simd.min_f64s(next, key), next);
        }
        guess = simd.reduce_min_f64s(next);
    }
    for _ in count..rank {
        let (mut next, last) = (simd.splat_f64s(0.0), simd.splat_f64s(guess));
        for &key in S::as_simd_f64s(keys).0 {
            next = simd.select_f64s(simd.less_than_or_equal_f64s(key, last), simd.max_f64s(next, key), next);
        }
        guess = f64::from_bits(simd.reduce_max_f64s(next).to_bits() - 1);
    }
    Some(guess)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn after_any_selection_the_next_gives_what_sorting_gives() {
        let mut scores: Vec<f64> = (0..72).map(|i| f64::from((i * 37) % 29)).collect();
        (scores[3], scores[50]) = (f64::NAN, f64::INFINITY);
        let mut order: Vec<usize> = (0..70).rev().collect();
        order.sort_by(|&a, &b| scores[a].total_cmp(&scores[b]));
        let mut selector = Selector::default();
        for count in (1..=70).flat_map(|first| (1..=70).flat_map(move |second| [first, second])) {
            match count % 2 {
                0 => selector.select(&scores, 70, count),
                _ => select_with(pulp::Scalar, &mut selector, &scores, 70, count),
            }
            let expected: Vec<usize> = (0..70).filter(|column| order[..count].contains(column)).collect();
            assert_eq!(selector.chosen, expected);
            assert!((0..70).all(|column| selector.passed_over(column) != expected.contains(&column)));
        }
    }
}
