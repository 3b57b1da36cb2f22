//! Plain simulation of a linear recursion with delays.

use crate::arithmetic::rounding::flush;

/// One term `matrix[k] * x[k - lag]` of a recursion.
pub struct Term<'a> {
    /// One row-major square matrix, or one for each step.
    pub matrices: &'a [f64],
    /// The delay in samples.
    pub lag: usize,
}

/// Fills the rows `steps` of `x`, where `x[k + 1]` is `drive[k]` plus every term at step `k`.
///
/// `history` holds `x[0]`, `x[-1]` and so on. All three are row-major with `n` columns.
pub fn extend(x: &mut [f64], steps: std::ops::Range<usize>, n: usize, terms: &[Term], history: &[f64], drive: &[f64]) {
    for step in steps {
        let (past, next) = x.split_at_mut(step * n);
        let next = &mut next[..n];
        let Some(k) = step.checked_sub(1) else {
            next.copy_from_slice(&history[..n]);
            continue;
        };
        next.copy_from_slice(&drive[k * n..][..n]);
        for Term { matrices, lag } in terms {
            let matrix = if matrices.len() > n * n { &matrices[k * n * n..] } else { matrices };
            let state = if k >= *lag { &past[(k - lag) * n..] } else { &history[(lag - k) * n..] };
            for (next, row) in next.iter_mut().zip(matrix.chunks_exact(n)) {
                *next += row.iter().zip(state).map(|(a, b)| a * b).sum::<f64>();
            }
        }
        next.iter_mut().for_each(|value| *value = flush(*value));
    }
}
