//! The recursion `x[t] += N x[t - 1]`, unrolled for each small size of state.

use pulp::Simd;

use crate::arithmetic::rounding::FLUSH;
use crate::kernels::rows::{LANES, Rows};

/// The largest state that [`recur`] takes.
pub const SMALL: usize = 16;

/// Runs the recursion from the first row of `series` to its last, storing zero for what is tiny or not finite.
///
/// Each step waits for the last, and meanwhile fetches its row of the `results` that the caller will write next.
#[inline(always)]
pub fn recur<S: Simd>(matrix: &Rows, series: &mut [f64], results: [&[f64]; 2]) {
    macro_rules! by_size {
        ($($n:literal)*) => {
            match matrix.rows() {
                $($n => unrolled::<S, $n>(matrix, series, results),)*
                _ => unrolled::<S, SMALL>(matrix, series, results),
            }
        };
    }
    by_size!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
}

#[inline(always)]
fn unrolled<S: Simd, const N: usize>(matrix: &Rows, series: &mut [f64], results: [&[f64]; 2]) {
    let mut columns = [[0.0; N]; N];
    for i in 0..N {
        columns.iter_mut().zip(&matrix[i]).for_each(|(column, entry)| column[i] = *entry);
    }
    let Some((&mut mut state, rows)) = series.as_chunks_mut::<N>().0.split_first_mut() else { return };
    for (t, row) in rows.iter_mut().enumerate() {
        prefetch_row(results, t, N);
        let mut next = *row;
        for (column, last) in columns.iter().zip(state) {
            for (value, weight) in next.iter_mut().zip(column) {
                // Every vector instruction set has a fused multiply-add. Without one, it is a slow library call.
                *value = if S::F64_LANES > 1 { weight.mul_add(last, *value) } else { weight * last + *value };
            }
        }
        (*row, state) = (next, next);
        // A branch that is predicted keeps the test out of the chain that each step waits for.
        if !next.iter().fold(true, |all, value| all & fits(*value)) {
            clean(row);
            state = *row;
        }
    }
}

/// Asks for a row of each result, so that it is in the cache by the time that it is written.
#[inline(always)]
pub fn prefetch_row(results: [&[f64]; 2], row: usize, width: usize) {
    for line in 0..width.div_ceil(LANES) {
        results.iter().for_each(|result| prefetch(result.as_ptr().wrapping_add(row * width + line * LANES)));
    }
}

#[inline(always)]
fn prefetch(_address: *const f64) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has this instruction, and it is only a hint, which no address can make fault.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_address.cast());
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
