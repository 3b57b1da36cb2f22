//! The linear map of a generator matrix.

use pulp::Simd;

use super::tile::{Strided, accumulate, widest};
use crate::kernels::rows::{LANES, Rows, View, ViewMut};

/// From this size on, a panel of the right operand is first copied to where it is contiguous.
const DEEP: usize = 32;

/// Sets `out` to `left * right`, using as many columns of `left` as `right` has rows. `left` must be finite.
#[pulp::with_simd(product = pulp::Arch::new())]
#[inline(always)]
pub fn product_with<S: Simd>(simd: S, out: ViewMut<'_>, left: View<'_>, right: View<'_>) {
    Product { simd, out, left, right, add: false }.run();
}

/// Adds `left * right` to `out`. `left` must be finite.
#[pulp::with_simd(add_product = pulp::Arch::new())]
#[inline(always)]
pub fn add_product_with<S: Simd>(simd: S, out: ViewMut<'_>, left: View<'_>, right: View<'_>) {
    Product { simd, out, left, right, add: true }.run();
}

struct Product<'a, S> {
    simd: S,
    out: ViewMut<'a>,
    left: View<'a>,
    right: View<'a>,
    add: bool,
}

impl<S: Simd> Product<'_, S> {
    #[inline(always)]
    fn run(mut self) {
        let Self { left, right, .. } = self;
        assert!(self.out.rows == left.rows && right.rows <= left.columns && self.out.columns == right.columns);
        let (end, mut first) = (right.columns.next_multiple_of(LANES), 0);
        if right.rows >= DEEP && left.rows >= DEEP && end >= DEEP {
            // A narrow panel stays in the first-level cache while every row of `left` passes over it.
            let width = if widest::<S>() == 4 { 3 } else { 2 } * S::F64_LANES;
            let mut packed = Rows::zeros(right.rows, width);
            while first + width <= end {
                (0..right.rows).for_each(|k| packed[k].copy_from_slice(&right.padded(k)[first..first + width]));
                let panel = Strided { start: packed.view().data.as_ptr(), stride: packed.view().stride };
                first += match widest::<S>() {
                    4 => self.panel::<8, 3>(panel, first),
                    _ => self.panel::<6, 2>(panel, first),
                };
            }
        }
        while first < end {
            let panel = Strided { start: right.data.as_ptr(), stride: right.stride }.along(first);
            first += match ((end - first) / S::F64_LANES).min(widest::<S>()) {
                1 => self.panel::<4, 1>(panel, first),
                2 | 3 => self.panel::<4, 2>(panel, first),
                _ => self.panel::<4, 4>(panel, first),
            };
        }
    }

    /// Computes `V` vectors of every row from column `first`, `R` rows at a time, and returns the columns done.
    #[inline(always)]
    fn panel<const R: usize, const V: usize>(&mut self, panel: Strided, first: usize) -> usize {
        let mut row = 0;
        while row < self.out.rows {
            row += match self.out.rows - row {
                left if left >= R => self.tile::<R, V>(panel, row, first),
                1 => self.tile::<1, V>(panel, row, first),
                2 => self.tile::<2, V>(panel, row, first),
                3 => self.tile::<3, V>(panel, row, first),
                _ => self.tile::<4, V>(panel, row, first),
            };
        }
        V * S::F64_LANES
    }

    #[inline(always)]
    fn tile<const R: usize, const V: usize>(&mut self, panel: Strided, row: usize, first: usize) -> usize {
        let columns = first..first + V * S::F64_LANES;
        let mut sums = [[self.simd.splat_f64s(0.0); V]; R];
        if self.add {
            for (r, sums) in sums.iter_mut().enumerate() {
                sums.copy_from_slice(S::as_simd_f64s(&self.out.padded(row + r)[columns.clone()]).0);
            }
        }
        let factors = Strided { start: self.left.data.as_ptr(), stride: self.left.stride }.down(row);
        // SAFETY: `run` asserted that the shapes agree, and keeps the tile within the rows and padded columns of `out`.
        unsafe { accumulate(self.simd, &mut sums, factors, panel, self.right.rows) };
        for (r, sums) in sums.iter().enumerate() {
            S::as_mut_simd_f64s(&mut self.out.padded(row + r)[columns.clone()]).0.copy_from_slice(sums);
        }
        R
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;

    #[test]
    fn every_tile_shape_matches_nalgebra() {
        for (rows, depth, columns) in
            [(1, 1, 1), (2, 3, 9), (3, 0, 17), (7, 5, 31), (9, 12, 70), (4, 2, 0), (29, 40, 41), (45, 40, 57)]
        {
            let left = DMatrix::from_fn(rows, depth, |i, j| (3 * i + j) as f64 - 7.0);
            let right = DMatrix::from_fn(depth, columns, |i, j| ((i * j) % 11) as f64 - 4.0);
            let mut out = Rows::from_fn(rows, columns, |_, _| 9.0);
            product(out.view_mut(), Rows::from(&left).view(), Rows::from(&right).view());
            add_product_with(pulp::Scalar, out.view_mut(), Rows::from(&left).view(), Rows::from(&right).view());
            assert_eq!(DMatrix::from(out), 2.0 * left * right);
        }
    }
}
