//! The inverse of a basis, kept only for the constraints that are active.

use pulp::Simd;

use super::program::{add_multiple, dot};
use crate::kernels::rows::LANES;

/// A square matrix that grows and shrinks. Rows stand for basic variables, and columns for active constraints.
#[derive(Default)]
pub struct Inverse {
    /// Rows `stride` apart, which are zero from column `size` on.
    entries: Vec<f64>,
    stride: usize,
    size: usize,
    pivot_row: Vec<f64>,
}

impl Inverse {
    /// Becomes empty, with room to grow to `largest`.
    #[inline(always)]
    pub fn clear(&mut self, largest: usize) {
        (self.size, self.stride) = (0, largest.next_multiple_of(LANES));
        if self.entries.len() < largest * self.stride {
            self.entries.resize(largest * self.stride, 0.0);
        }
    }

    /// The length of a padded row.
    #[inline(always)]
    pub fn width(&self) -> usize {
        self.size.next_multiple_of(LANES)
    }

    /// One row, padded.
    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.entries[row * self.stride..][..self.width()]
    }

    /// Writes the product with a padded vector.
    #[inline(always)]
    pub fn apply<S: Simd>(&self, simd: S, vector: &[f64], out: &mut [f64]) {
        for (row, out) in out[..self.size].iter_mut().enumerate() {
            *out = dot(simd, self.row(row), vector);
        }
    }

    /// Adds a constraint whose own slack is basic. `weight` gives its entry for each basic variable.
    #[inline(always)]
    pub fn push<S: Simd>(&mut self, simd: S, weight: impl Fn(usize) -> f64) {
        let (last, stride) = (self.size, self.stride);
        self.size += 1;
        let width = self.width();
        let (old, new) = self.entries.split_at_mut(last * stride);
        new[..width].fill(0.0);
        for (index, row) in old.chunks_exact_mut(stride).enumerate() {
            if last.is_multiple_of(LANES) {
                row[last..last + LANES].fill(0.0);
            }
            add_multiple(simd, new, weight(index), &row[..width]);
        }
        new[last] = -1.0;
    }

    /// Replaces one basic variable with another, given the product of this matrix with the new one's column.
    #[inline(always)]
    pub fn exchange<S: Simd>(&mut self, simd: S, position: usize, column: &[f64]) {
        let (width, scale) = (self.width(), column[position].recip());
        self.pivot_row.clear();
        self.pivot_row.extend(self.entries[position * self.stride..][..width].iter().map(|entry| entry * scale));
        for (row, factor) in self.entries.chunks_exact_mut(self.stride).zip(&column[..self.size]) {
            add_multiple(simd, row, -factor, &self.pivot_row);
        }
        self.entries[position * self.stride..][..width].copy_from_slice(&self.pivot_row);
    }

    /// Removes a constraint whose slack is the basic variable at `position`. The last of each takes its place.
    #[inline(always)]
    pub fn swap_remove(&mut self, position: usize, constraint: usize) {
        let (width, last) = (self.width(), self.size - 1);
        self.entries.copy_within(last * self.stride..last * self.stride + width, position * self.stride);
        for row in self.entries.chunks_exact_mut(self.stride).take(last) {
            row[constraint] = row[last];
            row[last] = 0.0;
        }
        self.size = last;
    }
}
