//! The recursion `x[t] += N x[t - 1]` for a state small enough to stay in registers.

use crate::rounding::FLUSH;
use crate::rows::Rows;

/// The largest state that [`recur`] takes.
pub const SMALL: usize = 6;

/// Runs the recursion from the first row of `series` to its last, storing zero for what is tiny or not finite.
#[inline(always)]
pub fn recur(matrix: &Rows, series: &mut [f64]) {
    match matrix.rows() {
        1 => unrolled::<1>(matrix, series),
        2 => unrolled::<2>(matrix, series),
        3 => unrolled::<3>(matrix, series),
        4 => unrolled::<4>(matrix, series),
        5 => unrolled::<5>(matrix, series),
        _ => unrolled::<SMALL>(matrix, series),
    }
}

#[inline(always)]
fn unrolled<const N: usize>(matrix: &Rows, series: &mut [f64]) {
    let matrix: [[f64; N]; N] = std::array::from_fn(|i| std::array::from_fn(|j| matrix[i][j]));
    let Some((&mut mut state, rows)) = series.as_chunks_mut::<N>().0.split_first_mut() else { return };
    for row in rows {
        for (value, weights) in row.iter_mut().zip(&matrix) {
            // Two partial sums halve the chain of additions that each step waits for.
            let mut sums = [*value, -0.0];
            (0..N).for_each(|j| sums[(j + N) % 2] += weights[j] * state[j]);
            *value = sums[0] + sums[1];
        }
        // A branch that is predicted keeps the test out of that chain.
        if !row.iter().fold(true, |all, value| all & fits(*value)) {
            clean(row);
        }
        state = *row;
    }
}

#[inline(always)]
fn fits(value: f64) -> bool {
    let exponent = value.to_bits() << 1;
    exponent.wrapping_sub(FLUSH.to_bits() << 1) <= (f64::MAX.to_bits() - FLUSH.to_bits()) << 1
}

#[cold]
#[inline(never)]
fn clean(row: &mut [f64]) {
    row.iter_mut().filter(|value| !fits(**value)).for_each(|value| *value = 0.0);
}
