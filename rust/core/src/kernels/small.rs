//! The recursion `x[t] += N x[t - 1]` for a state so small that a round trip to memory would take longer than a step.

use pulp::Simd;

use super::ahead::Ahead;
use super::rows::Rows;
use crate::arithmetic::rounding::FLUSH;

/// The largest state that [`recur`] takes.
pub const SMALL: usize = 8;

/// Runs the recursion from the first row of `series` to its last, storing zero for what is tiny or not finite.
#[pulp::with_simd(recur = pulp::Arch::new())]
#[inline(always)]
pub fn recur_with<S: Simd>(_simd: S, matrix: &Rows, series: &mut [f64], ahead: &Ahead) {
    macro_rules! by_size {
        ($($n:literal)*) => {
            match matrix.rows() {
                $($n => unrolled::<S, $n>(matrix, series, *ahead),)*
                _ => unrolled::<S, SMALL>(matrix, series, *ahead),
            }
        };
    }
    by_size!(1 2 3 4 5 6 7);
}

#[inline(always)]
fn unrolled<S: Simd, const N: usize>(matrix: &Rows, series: &mut [f64], ahead: Ahead) {
    let mut columns = [[0.0; N]; N];
    for i in 0..N {
        columns.iter_mut().zip(&matrix[i]).for_each(|(column, entry)| column[i] = *entry);
    }
    let Some((&mut mut state, rows)) = series.as_chunks_mut::<N>().0.split_first_mut() else { return };
    for (t, row) in rows.iter_mut().enumerate() {
        if t % (SMALL / N) == 0 {
            ahead.fetch(t);
        }
        // Two chains of products halve the time that the next step waits. The later one needs no first addition.
        let (mut next, mut later) = (*row, [0.0; N]);
        for (j, (column, last)) in columns.iter().zip(state).enumerate() {
            let first_of_later = N > 2 && j == N / 2;
            let sums = if N > 2 && j >= N / 2 { &mut later } else { &mut next };
            for (sum, weight) in sums.iter_mut().zip(column) {
                // Every vector instruction set has a fused multiply-add. Without one, it is a slow library call.
                *sum = match (first_of_later, S::F64_LANES > 1) {
                    (true, _) => weight * last,
                    (_, true) => weight.mul_add(last, *sum),
                    _ => weight * last + *sum,
                };
            }
        }
        if N > 2 {
            next.iter_mut().zip(later).for_each(|(sum, later)| *sum += later);
        }
        (*row, state) = (next, next);
        // A branch that is predicted keeps the test out of the chain that each step waits for.
        if !next.iter().fold(true, |all, value| all & fits(*value)) {
            clean(row);
            state = *row;
        }
    }
}

#[inline(always)]
fn fits(value: f64) -> bool {
    let size = value.to_bits() << 1;
    // Zero wraps round to the largest integer, and so is not tiny.
    (size.wrapping_sub(1) >= (FLUSH.to_bits() << 1) - 1) & (size <= f64::MAX.to_bits() << 1)
}

#[cold]
#[inline(never)]
fn clean(row: &mut [f64]) {
    row.iter_mut().filter(|value| !fits(**value)).for_each(|value| *value = 0.0);
}
