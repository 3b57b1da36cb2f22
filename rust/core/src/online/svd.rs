//! The correction of Combastel (2003): intersect with the measurements where they can have an effect.

use nalgebra::{DMatrix, DVector};

use super::joint::Joint;
use crate::arithmetic::rounding::{EPSILON, FLOOR, GROW};

/// Singular values below this share of the largest count as zero.
const RANK: f64 = 1e-12;

/// Jacobi's method converges quadratically, and takes well under this many passes over the pairs.
const SWEEPS: usize = 30;

impl Joint {
    /// Corrects by the usable checks, and returns false if the two hulls of equation (36) do not meet.
    ///
    /// The first `columns` generators are the prior's, with coefficients `s`. For `V' = P M`, where the checks are
    /// `c + M s + F xi = 0`, the coordinates `V' s` are bounded both by `s` and by the measurements. Any row `g` obeys
    /// `g s = (g - X V') s + X (V' s)` whatever `P` and `X` are, so the decomposition need not be exact.
    pub(super) fn intersect(&mut self, columns: usize) -> bool {
        let checks: Vec<usize> = self.checks.clone().filter(|&row| self.usable[row]).collect();
        let part =
            |first: usize, count| DMatrix::from_fn(checks.len(), count, |i, j| self.generators[checks[i]][first + j]);
        let entries = |values: &[f64]| DVector::from_fn(checks.len(), |i, _| values[checks[i]]);
        let (seen, noise) = (part(0, columns), part(columns, self.generators.columns() - columns));
        let slack = entries(&self.roundoff) + entries(&self.size) * ((checks.len() + 2) as f64 * EPSILON);
        let Some((projection, rank)) = projection(&seen, &noise, &slack) else { return true };

        let basis = &projection * &seen;
        let lift = 1.0 + (self.generators.columns() + 4) as f64 * EPSILON;
        let prior = basis.abs().column_sum() * lift;
        let middle = -(&projection * entries(&self.center));
        let rounding = (projection.abs() * slack * GROW).add_scalar(FLOOR);
        let spread = (&projection * &noise).abs().column_sum() * lift + rounding;
        if !(prior.sum() + middle.sum() + spread.sum()).is_finite() {
            return true;
        }
        let lower = (&middle - &spread).zip_map(&prior, |low, prior| low.next_down().max(-prior));
        let upper = (&middle + &spread).zip_map(&prior, |high, prior| high.next_up().min(prior));
        if lower.iter().zip(&upper).any(|(low, high)| low > high) {
            return false;
        }
        let (center, half) = ((&lower + &upper).rows(0, rank) / 2.0, (&upper - &lower).rows(0, rank) / 2.0);
        let (basis, prior) = (basis.rows(0, rank), prior.rows(0, rank));

        let first = self.generators.columns();
        self.generators.resize(first + half.len());
        for row in (0..self.checks.start).chain(self.state()) {
            let mut own = DVector::from_column_slice(&self.generators[row][..columns]);
            let along = basis * &own;
            own -= basis.tr_mul(&along);
            self.generators[row][..columns].copy_from_slice(own.as_slice());
            self.generators[row][first..].copy_from_slice(along.component_mul(&half).as_slice());
            self.center[row] += along.dot(&center);
            self.size[row] += 3.0 * along.abs().dot(&prior);
            self.roundoff[row] =
                (self.roundoff[row] + (half.len() + 3) as f64 * EPSILON * self.size[row]) * GROW + FLOOR;
        }
        true
    }
}

/// Returns `S^-1 U' F^-1` of equation (33), from the decomposition `F^-1 M = U S V'`, and its number of rows.
///
/// Below those come rows for what the state cannot explain, which can only show that the sensors disagree.
///
/// Every square root of `F F'` gives the same result, so `F` need not be square. `slack` keeps it invertible.
fn projection(seen: &DMatrix<f64>, noise: &DMatrix<f64>, slack: &DVector<f64>) -> Option<(DMatrix<f64>, usize)> {
    if seen.is_empty() {
        return None;
    }
    let scale =
        DVector::from_fn(slack.len(), |i, _| 1.0 / (noise.row(i).abs().sum() + 1e-9 * seen.row(i).amax() + slack[i]));
    let scaled = noise.map_with_location(|i, _, entry| entry * scale[i]);
    let mut covariance = &scaled * scaled.transpose();
    (0..slack.len()).for_each(|i| covariance[(i, i)] += if covariance[(i, i)] > 1e-6 { 1e-14 } else { 1.0 });
    let whitening = covariance.cholesky()?.l().solve_lower_triangular(&DMatrix::from_diagonal(&scale))?;
    let whitened = &whitening * seen;
    if !whitened.iter().all(|entry| entry.is_finite()) || whitened.amax() < FLOOR {
        return None;
    }
    let (range, singular_values) = left_singular_vectors(&whitened);
    let rank = singular_values.len();
    let along = range.tr_mul(&whitening);
    let rest = whitening - range * &along;
    let entry = |i: usize, j| if i < rank { along[(i, j)] / singular_values[i] } else { rest[(i - rank, j)] };
    let rows = if rank < slack.len() { rank + slack.len() } else { rank };
    Some((DMatrix::from_fn(rows, slack.len(), entry), rank))
}

/// Returns the columns of `U` and the singular values that count, largest first, by one-sided Jacobi rotations.
///
/// nalgebra's decomposition can be far off for a matrix of deficient rank, which is what redundant sensors give.
fn left_singular_vectors(matrix: &DMatrix<f64>) -> (DMatrix<f64>, Vec<f64>) {
    let (count, largest) = (matrix.nrows(), matrix.amax());
    let triangle = (matrix.transpose() / largest).qr().unpack_r();
    // The rotations make the triangle's columns orthogonal, and the identity below it records them.
    let top = triangle.nrows();
    let mut both = triangle.resize_vertically(top + count, 0.0);
    both.rows_mut(top, count).fill_diagonal(1.0);
    for _ in 0..SWEEPS {
        let mut settled = true;
        for (i, j) in (0..count).flat_map(|j| (0..j).map(move |i| (i, j))) {
            let (mut first, mut second) = both.columns_range_pair_mut(i, j);
            let (a, b) = (first.rows(0, top), second.rows(0, top));
            let (aa, bb, ab) = (a.norm_squared(), b.norm_squared(), a.dot(&b));
            if ab.abs() <= 4.0 * EPSILON * (aa * bb).sqrt() || aa.min(bb) <= EPSILON * EPSILON {
                continue;
            }
            settled = false;
            let cotangent = (bb - aa) / (2.0 * ab);
            let tangent = cotangent.signum() / (cotangent.abs() + (1.0 + cotangent * cotangent).sqrt());
            let cosine = 1.0 / (1.0 + tangent * tangent).sqrt();
            for (a, b) in first.iter_mut().zip(second.iter_mut()) {
                (*a, *b) = (cosine * (*a - tangent * *b), cosine * (*b + tangent * *a));
            }
        }
        if settled {
            break;
        }
    }
    let sizes: Vec<f64> = both.rows(0, top).column_iter().map(|column| column.norm()).collect();
    let least = RANK * sizes.iter().copied().fold(0.0, f64::max);
    let mut order: Vec<usize> = (0..count).filter(|&i| sizes[i] > least).collect();
    order.sort_by(|&i, &j| sizes[j].total_cmp(&sizes[i]));
    (both.rows(top, count).select_columns(&order), order.iter().map(|&i| sizes[i] * largest).collect())
}
