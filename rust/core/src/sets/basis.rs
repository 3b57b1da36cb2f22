//! Bases in which small generators are boxed, with a proof that the box holds them.

use nalgebra::{DMatrix, DVector, SymmetricEigen};

use crate::arithmetic::rounding::{EPSILON, FLOOR, sum_bound};
use crate::kernels::rows::{Rows, View};
use crate::kernels::{add_bound, dots};

/// The least eigenvalue given to a correlation matrix. A flat set then has a basis that can still be inverted.
const LEAST_EIGENVALUE: f64 = 1e-12;

/// A matrix `T` with an approximate inverse.
#[derive(Clone)]
pub struct Basis {
    /// `T`.
    pub forward: Rows,
    /// Close to the inverse of `T`.
    pub inverse: Rows,
    /// Bounds the rounding of `inverse * x`, as a multiple of `|x|`.
    rounding: Rows,
    /// Bounds `|I - inverse * T|`, for any `T` within a rounding of `forward`.
    defect: Rows,
}

impl Basis {
    /// Returns `T = D R^(1/2)`, where `G G' = D R D`, `D` is diagonal and `R` is a correlation matrix.
    pub fn whitening(generators: View<'_>, radii: &[f64]) -> Option<Self> {
        let n = radii.len();
        let mut scale = DVector::from_fn(n, |i, _| radii[i].max(FLOOR));
        let gram = gram(generators, scale.as_slice());
        let norms = gram.diagonal().map(|square| if square > 0.0 { square.sqrt() } else { 1.0 });
        let correlation = DMatrix::from_fn(n, n, |i, j| if i == j { 1.0 } else { gram[(i, j)] / norms[i] / norms[j] });
        scale.component_mul_assign(&norms);

        let SymmetricEigen { eigenvectors, eigenvalues } = eigen(correlation)?;
        let roots = eigenvalues.map(|value| value.max(LEAST_EIGENVALUE).sqrt());
        let root = DMatrix::from_fn(n, n, |i, j| eigenvectors[(i, j)] * roots[j]) * eigenvectors.transpose();
        let inverse = DMatrix::from_fn(n, n, |i, j| eigenvectors[(i, j)] / roots[j]) * eigenvectors.transpose();
        Self::new(root.map_with_location(|i, _, x| x * scale[i]), inverse.map_with_location(|_, j, x| x / scale[j]))
    }

    /// Returns the principal axes of `generators`, whose entries are at most about `size`.
    pub fn principal(generators: View<'_>, size: f64) -> Option<Self> {
        let axes = eigen(gram(generators, &vec![size; generators.rows]))?.eigenvectors;
        Self::new(axes.clone(), axes.transpose())
    }

    pub(super) fn new(forward: DMatrix<f64>, inverse: DMatrix<f64>) -> Option<Self> {
        let n = forward.nrows();
        let rounding = inverse.abs() * ((n + 2) as f64 * EPSILON);
        let defect = (DMatrix::identity(n, n) - &inverse * &forward).abs() + &rounding * forward.abs();
        defect.iter().all(|entry| entry.is_finite()).then(|| Self {
            forward: forward.into(),
            inverse: inverse.into(),
            rounding: rounding.into(),
            defect: defect.add_scalar(FLOOR).into(),
        })
    }

    /// Widens `sides` until the columns of `T * diag(sides)`, rounded, provably hold some generators.
    ///
    /// On entry `sides` bounds the absolute row sums of the computed `inverse * generators`, and `radii` those of the
    /// generators. A point `x = T z` has `z = inverse * x + (I - inverse * T) z`, so `|z| <= sides` follows from
    /// `sides > |inverse * x| + defect * sides`. Returns false if that cannot be shown.
    pub fn certify(&self, sides: &mut [f64], radii: &[f64], scratch: &mut Vec<f64>) -> bool {
        let n = sides.len();
        scratch.clear();
        scratch.resize(3 * n, FLOOR);
        let (spill, rest) = scratch.split_at_mut(n);
        let (needed, leak) = rest.split_at_mut(n);
        // The floors pay for underflow, in these products and in the columns that are built from `sides`.
        leak.iter_mut().zip(radii).for_each(|(floor, radius)| *floor += radius);
        add_bound(spill, self.rounding.view(), leak);
        for i in 0..n {
            needed[i] = sum_bound(sides[i] + spill[i], 2);
            sides[i] = needed[i];
        }
        for _ in 0..4 {
            leak.fill(0.0);
            add_bound(leak, self.defect.view(), sides);
            if (0..n).all(|i| sum_bound(needed[i] + leak[i], 2) < sides[i]) {
                return sides.iter().all(|side| side.is_finite());
            }
            (0..n).for_each(|i| sides[i] = sum_bound(needed[i] + 2.0 * leak[i], 6));
        }
        false
    }
}

/// Returns `S S'`, where `S` is `generators` with each row divided by its scale, so that no square overflows.
fn gram(generators: View<'_>, scale: &[f64]) -> DMatrix<f64> {
    let n = generators.rows;
    let mut scaled = Rows::zeros(n, generators.columns);
    let mut gram = DMatrix::zeros(n, n);
    for (i, scale) in scale.iter().enumerate() {
        let factor = scale.recip();
        scaled[i].iter_mut().zip(generators.row(i)).for_each(|(out, entry)| *out = entry * factor);
        dots(scaled.slice(0..i + 1), &scaled[i], &mut gram.column_mut(i).as_mut_slice()[..=i]);
    }
    gram.fill_lower_triangle_with_upper_triangle();
    gram
}

/// Diagonalises a symmetric matrix with entries of order one, or gives up rather than iterate for ever.
pub(crate) fn eigen(matrix: DMatrix<f64>) -> Option<SymmetricEigen<f64, nalgebra::Dyn>> {
    let iterations = 100 * matrix.nrows();
    // Entries whose squares underflow would spoil the orthogonality of the reflections.
    let matrix = matrix.map(|entry| if entry.abs() < 1e-100 { 0.0 } else { entry });
    let usable = !matrix.is_empty() && matrix.iter().all(|entry| entry.is_finite());
    usable.then(|| SymmetricEigen::try_new(matrix, f64::EPSILON, iterations))?
}
