//! The linear map of a generator matrix.

use pulp::Simd;

use super::tile::{Strided, accumulate, widest};
use crate::rows::{LANES, View, ViewMut};

/// Sets `out` to `left * right`, using as many columns of `left` as `right` has rows. `left` must be finite.
#[pulp::with_simd(product = pulp::Arch::new())]
#[inline(always)]
pub fn product_with<S: Simd>(simd: S, out: ViewMut<'_>, left: View<'_>, right: View<'_>) {
    panels(simd, out, left, right, false);
}

/// Adds `left * right` to `out`. `left` must be finite.
#[pulp::with_simd(add_product = pulp::Arch::new())]
#[inline(always)]
pub fn add_product_with<S: Simd>(simd: S, out: ViewMut<'_>, left: View<'_>, right: View<'_>) {
    panels(simd, out, left, right, true);
}

#[inline(always)]
fn panels<S: Simd>(simd: S, mut out: ViewMut<'_>, left: View<'_>, right: View<'_>, add: bool) {
    assert!(out.rows == left.rows && right.rows <= left.columns && out.columns == right.columns);
    let vectors = out.columns.next_multiple_of(LANES) / S::F64_LANES;
    let mut done = 0;
    while done < vectors {
        let first = done * S::F64_LANES;
        done += match (vectors - done).min(widest::<S>()) {
            1 => panel::<S, 1>(simd, &mut out, left, right, first, add),
            2 | 3 => panel::<S, 2>(simd, &mut out, left, right, first, add),
            _ => panel::<S, 4>(simd, &mut out, left, right, first, add),
        };
    }
}

/// Computes `V` vectors of every row, from column `first`. The panel of `right` stays in the cache meanwhile.
#[inline(always)]
fn panel<S: Simd, const V: usize>(
    simd: S,
    out: &mut ViewMut<'_>,
    left: View<'_>,
    right: View<'_>,
    first: usize,
    add: bool,
) -> usize {
    let mut row = 0;
    while row < out.rows {
        row += match out.rows - row {
            1 => tile::<S, 1, V>(simd, out, left, right, (row, first), add),
            2 => tile::<S, 2, V>(simd, out, left, right, (row, first), add),
            3 => tile::<S, 3, V>(simd, out, left, right, (row, first), add),
            _ => tile::<S, 4, V>(simd, out, left, right, (row, first), add),
        };
    }
    V
}

#[inline(always)]
fn tile<S: Simd, const R: usize, const V: usize>(
    simd: S,
    out: &mut ViewMut<'_>,
    left: View<'_>,
    right: View<'_>,
    (row, first): (usize, usize),
    add: bool,
) -> usize {
    let columns = first..first + V * S::F64_LANES;
    let mut sums = [[simd.splat_f64s(0.0); V]; R];
    if add {
        for (r, sums) in sums.iter_mut().enumerate() {
            sums.copy_from_slice(S::as_simd_f64s(&out.padded(row + r)[columns.clone()]).0);
        }
    }
    let factors = Strided { start: left.data[row * left.stride..].as_ptr(), stride: left.stride };
    let panel = Strided { start: right.data.as_ptr().wrapping_add(first), stride: right.stride };
    // SAFETY: `panels` asserted that the shapes agree, and keeps the tile within the rows and padded columns of `out`.
    unsafe { accumulate(simd, &mut sums, factors, panel, right.rows) };
    for (r, sums) in sums.iter().enumerate() {
        S::as_mut_simd_f64s(&mut out.padded(row + r)[columns.clone()]).0.copy_from_slice(sums);
    }
    R
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::rows::Rows;

    #[test]
    fn every_tile_shape_matches_nalgebra() {
        for (rows, depth, columns) in [(1, 1, 1), (2, 3, 9), (3, 0, 17), (7, 5, 31), (9, 12, 70), (4, 2, 0)] {
            let left = DMatrix::from_fn(rows, depth, |i, j| (3 * i + j) as f64 - 7.0);
            let right = DMatrix::from_fn(depth, columns, |i, j| ((i * j) % 11) as f64 - 4.0);
            let mut out = Rows::from_fn(rows, columns, |_, _| 9.0);
            product(out.view_mut(), Rows::from(&left).view(), Rows::from(&right).view());
            add_product_with(pulp::Scalar, out.view_mut(), Rows::from(&left).view(), Rows::from(&right).view());
            assert_eq!(DMatrix::from(out), 2.0 * left * right);
        }
    }
}
