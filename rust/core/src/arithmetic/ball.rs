//! Matrices known only to within a radius.

use nalgebra::DMatrix;

use crate::arithmetic::rounding::{EPSILON, GROW, power_of_two};

/// A real matrix that lies within `rad` of `mid`, entry by entry.
#[derive(Clone)]
pub struct Ball {
    /// The matrix that the engines compute with.
    pub mid: DMatrix<f64>,
    /// How far the true matrix may be from `mid`.
    pub rad: DMatrix<f64>,
}

impl Ball {
    /// Counts the entries of a row that take part in a product.
    pub(crate) fn terms(&self, row: usize) -> usize {
        self.mid.row(row).iter().filter(|entry| **entry != 0.0).count()
    }

    /// Returns the [`entry_error`] of one entry.
    pub(crate) fn error(&self, at: (usize, usize), terms: usize) -> f64 {
        entry_error(self.mid[at], self.rad[at], terms)
    }

    /// Sums [`Self::error`] along a row, for operands in the unit box.
    pub(crate) fn unit_error(&self, row: usize, terms: usize) -> f64 {
        let entry = |j: usize| (terms + 1) as f64 * EPSILON * self.mid[(row, j)].abs() + self.rad[(row, j)];
        (0..self.mid.ncols()).map(entry).sum::<f64>() * GROW
    }
}

/// Bounds what a coefficient adds to the error of a sum of `terms` products, as a multiple of its operand's size.
///
/// The last part pays for a product that underflows, given an operand that is zero or at least `FLUSH`.
#[inline]
pub(crate) fn entry_error(mid: f64, rad: f64, terms: usize) -> f64 {
    let underflow = if mid == 0.0 && rad == 0.0 { 0.0 } else { power_of_two(-250) };
    (terms + 1) as f64 * EPSILON * mid.abs() + rad * GROW + underflow
}
