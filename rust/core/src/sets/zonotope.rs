//! Zonotopes and their outward-rounded algebra.
//!
//! These operations track each rounding error exactly, so a result that needed no rounding gains no generator.

use crate::arithmetic::interval::Interval;
use crate::arithmetic::rounding::{add_up, two_product, two_sum};
use crate::kernels::rows::Rows;

/// The set of `center + generators * xi` for every `xi` in the unit box.
#[derive(Clone)]
pub struct Zonotope {
    /// One entry a dimension.
    pub center: Vec<f64>,
    /// One column a generator. An infinite entry marks a dimension that is unbounded.
    pub generators: Rows,
}

impl Zonotope {
    /// Returns a box that holds `lower..=upper`. Both must be finite.
    pub fn from_bounds(lower: &[f64], upper: &[f64]) -> Self {
        let center: Vec<f64> = lower.iter().zip(upper).map(|(low, high)| low.midpoint(*high)).collect();
        let half_width = |i: usize| add_up(upper[i], -center[i]).max(add_up(center[i], -lower[i]));
        let generators = Rows::from_fn(center.len(), center.len(), |i, j| if i == j { half_width(i) } else { 0.0 });
        Self { center, generators }
    }

    /// Returns a box that holds these intervals, and is unbounded where one of them is.
    pub fn from_intervals(intervals: &[Interval]) -> Self {
        let (center, radii): (Vec<f64>, Vec<f64>) = intervals.iter().map(|interval| interval.ball()).unzip();
        let mut generators = Rows::zeros(center.len(), 0);
        generators.append_box(0, &radii);
        Self { center, generators }
    }

    /// Returns the lower and upper corners of the interval hull.
    pub fn hull(&self) -> (Vec<f64>, Vec<f64>) {
        let corners = self.center.iter().enumerate().map(|(i, &center)| {
            let radius = self.generators[i].iter().fold(0.0, |sum, entry| add_up(sum, entry.abs()));
            (0.0 - add_up(-center, radius), add_up(center, radius))
        });
        corners.unzip()
    }

    /// Returns a set that holds every sum of a point of `self` and a point of `other`.
    pub fn minkowski_sum(&self, other: &Self) -> Self {
        let sums = self.center.iter().zip(&other.center).map(|(&a, &b)| two_sum(a, b));
        let (center, slack): (Vec<f64>, Vec<f64>) = sums.map(|(sum, error)| (sum, error.abs())).unzip();
        let mut generators = self.generators.clone();
        generators.append(other.generators.view());
        generators.append_box(0, &slack);
        Self { center, generators }
    }

    /// Returns a set that holds `matrix * x` for every point `x` of `self`.
    pub fn linear_map(&self, matrix: &Rows) -> Self {
        // The error of a product is a fused multiply-add, which is a library call in the baseline instruction set.
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || self.map_exactly(matrix),
        )
    }

    #[inline(always)]
    fn map_exactly(&self, matrix: &Rows) -> Self {
        let mut center = vec![0.0; matrix.rows()];
        let mut generators = Rows::zeros(matrix.rows(), self.generators.columns());
        let mut slack = vec![0.0; matrix.rows()];
        for (i, slack) in slack.iter_mut().enumerate() {
            for (j, &factor) in matrix[i].iter().enumerate().filter(|(_, factor)| **factor != 0.0) {
                let sums = generators[i].iter_mut().chain([&mut center[i]]);
                for (sum, &entry) in sums.zip(self.generators[j].iter().chain([&self.center[j]])) {
                    let (term, product_error) = two_product(factor, entry);
                    let (total, sum_error) = two_sum(*sum, term);
                    *sum = total;
                    *slack += product_error + sum_error.abs();
                }
            }
            // The errors were themselves added in floating point.
            *slack *= 2.0;
        }
        generators.append_box(0, &slack);
        Self { center, generators }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exact_operations_add_no_generator() {
        let square = Zonotope::from_bounds(&[-1.0, 0.0], &[1.0, 4.0]);
        let mapped = square.minkowski_sum(&square).linear_map(&Rows::from_fn(1, 2, |_, j| [2.0, -1.0][j]));
        assert_eq!(mapped.generators.columns(), 4);
        assert_eq!(mapped.hull(), (vec![-12.0], vec![4.0]));
    }

    #[test]
    fn a_term_lost_to_rounding_stays_inside() {
        let point = Zonotope::from_bounds(&[1e20, 1.0, -1e20], &[1e20, 1.0, -1e20]);
        let (lower, upper) = point.linear_map(&Rows::from_fn(1, 3, |_, _| 1.0)).hull();
        assert!(lower[0] <= 1.0 && 1.0 <= upper[0]);
    }
}
