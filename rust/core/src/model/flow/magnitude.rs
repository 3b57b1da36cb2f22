//! Upper bounds on sums and products of matrices whose entries are not negative, and may be infinite.
//!
//! An exact zero stays zero, even against infinity, so a state is never charged for one that does not act on it. Any
//! other product counts as at least [`FLOOR`], which pays for underflow.

use nalgebra::{DMatrix, DVector};

use crate::arithmetic::rounding::{EPSILON, FLOOR, sum_bound};

/// Returns the product to within one rounding error.
#[inline(always)]
pub fn times(a: f64, b: f64) -> f64 {
    let product = a * b;
    let lifted = if product > FLOOR { product } else { FLOOR };
    if a == 0.0 || b == 0.0 { 0.0 } else { lifted }
}

/// Bounds the sum of a few terms, each of which may be short by a few rounding errors.
#[inline(always)]
pub fn total<const N: usize>(terms: [f64; N]) -> f64 {
    sum_bound(terms.iter().sum(), N + 3)
}

/// Bounds the error of a sum of `terms` products, relative to the sum of their magnitudes.
pub fn rounding(terms: usize) -> f64 {
    (terms + 3) as f64 * EPSILON
}

/// Bounds `left * right` into `out`, which starts at zero, using as many columns of `left` as `right` has entries.
fn accumulate(out: &mut [f64], left: &DMatrix<f64>, right: &[f64]) {
    for (column, factor) in left.as_slice().chunks_exact(out.len()).zip(right).filter(|(_, factor)| **factor != 0.0) {
        out.iter_mut().zip(column).for_each(|(sum, entry)| *sum += times(*entry, *factor));
    }
    out.iter_mut().for_each(|sum| *sum = sum_bound(*sum, right.len() + 1));
}

/// Bounds the product of the first columns of `left` with `right`.
pub fn product(left: &DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
    let mut out = DMatrix::zeros(left.nrows(), right.ncols());
    let columns = out.as_mut_slice().chunks_exact_mut(left.nrows()).zip(right.as_slice().chunks_exact(right.nrows()));
    columns.for_each(|(out, right)| accumulate(out, left, right));
    out
}

/// Bounds the product of the first columns of `left` with a vector.
pub fn apply(left: &DMatrix<f64>, right: &DVector<f64>) -> DVector<f64> {
    let mut out = DVector::zeros(left.nrows());
    accumulate(out.as_mut_slice(), left, right.as_slice());
    out
}

/// Bounds `M + M² + M³ + ...`, where `M` is the matrix with rows of zeros below it to make it square.
///
/// Returns None unless the series converges quickly. This is Kleene's elimination, which never subtracts matrices, so
/// each entry is accurate relative to itself whatever the units of the states.
pub fn geometric_series(mut sum: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let rows = sum.nrows();
    let mut into = vec![0.0; rows];
    for k in 0..rows {
        let repeats = Some(sum[(k, k)]).filter(|cycle| *cycle <= 0.6).map(|cycle| total([1.0 / (1.0 - cycle)]))?;
        into.iter_mut().zip(sum.column(k).iter()).for_each(|(into, entry)| *into = total([times(*entry, repeats)]));
        for column in sum.as_mut_slice().chunks_exact_mut(rows).filter(|column| column[k] != 0.0) {
            let from = column[k];
            column.iter_mut().zip(&into).for_each(|(entry, into)| *entry = total([*entry, times(*into, from)]));
        }
    }
    Some(sum)
}
