//! The flow of a linear inclusion in the coordinates of its Schur form.
//!
//! Each squaring multiplies a matrix's radius by its entries' magnitudes. Where the states mix fast and slow modes,
//! these grow much faster than the matrix itself, and over dozens of squarings rounding errors swamp the result. A
//! triangular matrix has no such growth. The change of coordinates is enclosed, so it need not be accurate.

use nalgebra::{DMatrix, Schur};

use super::inclusion::Inclusion;
use super::magnitude::{apply, product, rounding, times, total};
use super::noise::Noise;
use super::step::{Step, settled};
use crate::arithmetic::ball::Ball;
use crate::arithmetic::rounding::{EPSILON, power_of_two};

/// Does the work of [`Inclusion::flow`], or returns None if no Schur form is found.
pub fn flow(inclusion: &Inclusion, duration: f64, halvings: i32) -> Option<Step> {
    let n = inclusion.drift.mid.nrows();
    let (basis, inverse) = coordinates(inclusion.drift.mid.columns(0, n).into_owned())?;
    let drift = conjugate(&inverse, &inclusion.drift, &basis);
    let (step, _) = Inclusion { drift, noise: map(&inverse, &inclusion.noise) }.flow(duration, halvings, None);
    Some(Step { change: conjugate(&basis, &step.change, &inverse), noise: map(&basis, &step.noise) })
}

/// Returns a basis in which the matrix is nearly triangular, and a ball around its inverse.
fn coordinates(mut matrix: DMatrix<f64>) -> Option<(Ball, Ball)> {
    let (n, units) = (matrix.nrows(), balance(&mut matrix));
    let (mut q, _) = Schur::try_new(matrix, EPSILON, 100 * n)?.unpack();
    q.apply(|entry| *entry = if entry.abs() < 1e-100 { 0.0 } else { *entry });
    // With E = I - QᵀQ small, the inverse (I - E)⁻¹ Qᵀ is within 2 n max|E| of Qᵀ, since no entry of Q is far above 1.
    let gram = multiply(&exact(q.transpose()), &exact(q.clone()));
    let defects = (gram.mid - DMatrix::identity(n, n)).zip_map(&gram.rad, |mid, rad| total([mid.abs(), rad]));
    let radius = Some(2.0 * n as f64 * defects.max()).filter(|radius| *radius < 0.01)?;
    let inverse = Ball {
        mid: DMatrix::from_fn(n, n, |i, j| q[(j, i)] / units[j]),
        rad: DMatrix::from_fn(n, n, |_, j| radius / units[j]),
    };
    Some((exact(DMatrix::from_fn(n, n, |i, j| units[i] * q[(i, j)])), inverse))
}

/// Rescales the states by powers of two until each row is about as large as its column (Osborne), and returns them.
fn balance(matrix: &mut DMatrix<f64>) -> Vec<f64> {
    let n = matrix.nrows();
    let mut exponents = vec![0; n];
    for i in (0..n).cycle().take(16 * n) {
        let ratio = matrix.row(i).lp_norm(1) / matrix.column(i).lp_norm(1);
        let wanted = if ratio.is_normal() { (ratio.log2() / 2.0).round() as i32 } else { 0 };
        let shift = (exponents[i] + wanted).clamp(-200, 200) - exponents[i];
        exponents[i] += shift;
        matrix.row_mut(i).scale_mut(power_of_two(-shift));
        matrix.column_mut(i).scale_mut(power_of_two(shift));
    }
    exponents.into_iter().map(power_of_two).collect()
}

fn exact(mid: DMatrix<f64>) -> Ball {
    Ball { rad: DMatrix::zeros(mid.nrows(), mid.ncols()), mid }
}

fn multiply(a: &Ball, b: &Ball) -> Ball {
    let unsure = b.mid.zip_map(&b.rad, |mid, rad| total([rad, times(rounding(a.mid.ncols()), mid.abs())]));
    let size = b.mid.zip_map(&b.rad, |mid, rad| total([mid.abs(), rad]));
    settled(&a.mid * &b.mid, product(&a.mid.abs(), &unsure).zip_map(&product(&a.rad, &size), |x, y| total([x, y])))
}

/// Returns `left * matrix * right`, where `right` acts only on the columns of the states.
fn conjugate(left: &Ball, matrix: &Ball, right: &Ball) -> Ball {
    let (n, columns) = matrix.mid.shape();
    let mut extended = exact(DMatrix::identity(columns, columns));
    extended.mid.view_mut((0, 0), (n, n)).copy_from(&right.mid);
    extended.rad.view_mut((0, 0), (n, n)).copy_from(&right.rad);
    multiply(&multiply(left, matrix), &extended)
}

fn map(matrix: &Ball, noise: &Noise) -> Noise {
    let n = noise.error.len();
    let unsure = matrix.mid.zip_map(&matrix.rad, |mid, rad| total([rad, times(rounding(n), mid.abs())]));
    Noise::settled(&matrix.mid * noise.unboxed(|i| noise.error[i] > 0.0), apply(&unsure, &noise.hull()))
}
