//! The inverse of a basis, kept only for the constraints that are active.

use pulp::Simd;

use super::dense::accumulate;
use crate::kernels::rows::LANES;

/// A square matrix that grows and shrinks. Rows stand for basic variables, and columns for active constraints.
#[derive(Default)]
pub struct Inverse {
    /// Columns `stride` apart, which are zero from row `size` to the end of its vector.
    entries: Vec<f64>,
    stride: usize,
    size: usize,
}

impl Inverse {
    /// Becomes empty, with room to grow to `largest`, which is whole vectors.
    #[inline(always)]
    pub fn clear(&mut self, largest: usize) {
        (self.size, self.stride) = (0, largest);
        if self.entries.len() < largest * largest {
            self.entries.resize(largest * largest, 0.0);
        }
    }

    /// The length of a padded column.
    #[inline(always)]
    pub fn height(&self) -> usize {
        self.size.next_multiple_of(LANES)
    }

    /// One column, padded.
    #[inline(always)]
    pub fn column(&self, column: usize) -> &[f64] {
        &self.entries[column * self.stride..][..self.height()]
    }

    /// One row.
    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = f64> {
        (0..self.size).map(move |column| self.entries[column * self.stride + row])
    }

    /// Writes the product with a vector, padded.
    #[inline(always)]
    pub fn apply<S: Simd>(&self, simd: S, vector: impl Iterator<Item = f64> + Clone, out: &mut [f64]) {
        let out = &mut out[..self.height()];
        S::as_mut_simd_f64s(out).0.fill(simd.splat_f64s(0.0));
        accumulate(simd, out, &self.entries, self.stride, vector.enumerate());
    }

    /// Writes the product of a padded row with this matrix.
    #[inline(always)]
    pub fn apply_transposed<S: Simd>(&self, simd: S, row: &[f64], out: &mut [f64]) {
        let row = S::as_simd_f64s(&row[..self.height()]).0;
        for (column, out) in out[..self.size].iter_mut().enumerate() {
            let mut sum = simd.splat_f64s(0.0);
            for (&entry, &weight) in S::as_simd_f64s(self.column(column)).0.iter().zip(row) {
                sum = simd.mul_add_e_f64s(entry, weight, sum);
            }
            *out = simd.reduce_sum_f64s(sum);
        }
    }

    /// Adds a constraint whose own slack is basic, given the product of its entries in the basic columns with this matrix.
    #[inline(always)]
    pub fn push<S: Simd>(&mut self, simd: S, row: &[f64]) {
        let (last, stride) = (self.size, self.stride);
        self.size += 1;
        let height = self.height();
        for (column, &entry) in row[..last].iter().enumerate() {
            if last.is_multiple_of(LANES) {
                self.entries[column * stride + last..][..LANES].fill(0.0);
            }
            self.entries[column * stride + last] = entry;
        }
        S::as_mut_simd_f64s(&mut self.entries[last * stride..][..height]).0.fill(simd.splat_f64s(0.0));
        self.entries[last * stride + last] = -1.0;
    }

    /// Replaces one basic variable with another, given the product of this matrix with the new one's column.
    #[inline(always)]
    pub fn exchange<S: Simd>(&mut self, simd: S, position: usize, product: &[f64]) {
        let (height, scale) = (self.height(), product[position].recip());
        let product = S::as_simd_f64s(&product[..height]).0;
        for column in 0..self.size {
            let column = &mut self.entries[column * self.stride..][..height];
            let ratio = column[position] * scale;
            for (entry, &term) in S::as_mut_simd_f64s(column).0.iter_mut().zip(product) {
                *entry = simd.mul_add_e_f64s(simd.splat_f64s(-ratio), term, *entry);
            }
            column[position] = ratio;
        }
    }

    /// Removes a constraint whose slack is the basic variable at `position`. The last of each takes its place.
    #[inline(always)]
    pub fn swap_remove(&mut self, position: usize, constraint: usize) {
        let (height, last, stride) = (self.height(), self.size - 1, self.stride);
        self.entries.copy_within(last * stride..last * stride + height, constraint * stride);
        for column in 0..last {
            self.entries[column * stride + position] = self.entries[column * stride + last];
            self.entries[column * stride + last] = 0.0;
        }
        self.size = last;
    }
}
