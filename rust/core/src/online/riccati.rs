//! Step-by-step optimal gains for a published error model, which need not be the exact one.

use nalgebra::DMatrix;

use super::joint::Joint;
use super::model::ErrorModel;
use crate::kernels::rows::Rows;
use crate::sets::basis::eigen;

/// A variance is held below this, so that a mode that no sensor sees cannot overflow into the others.
const LARGEST: f64 = 1e200;

/// The `G G'` of the model's error.
#[derive(Clone)]
pub struct Riccati {
    pub(super) covariance: DMatrix<f64>,
}

impl Riccati {
    /// Starts from the first `states` rows of some generators.
    pub fn new(generators: &Rows, states: usize) -> Self {
        let top = DMatrix::from_fn(states, generators.columns(), |i, j| generators[i][j].clamp(-1e100, 1e100));
        Self { covariance: &top * top.transpose() }
    }

    /// Adds the optimal multiples of the usable checks to the first computed rows, and moves on one step.
    pub fn correct(&mut self, model: &ErrorModel, joint: &mut Joint) {
        let n = self.covariance.nrows();
        let used: Vec<usize> =
            (n..model.state.nrows()).filter(|row| joint.usable[joint.checks.start + row - n]).collect();
        let moments =
            &model.state * &self.covariance * model.state.transpose() + &model.noise * model.noise.transpose();
        let gain = moments.rows(0, n).select_columns(&used)
            * pseudo_inverse(&moments.select_rows(&used).select_columns(&used));
        let gain = gain.map(|entry| if entry.is_finite() { entry } else { 0.0 });

        let dynamics = model.state.rows(0, n) - &gain * model.state.select_rows(&used);
        let drive = model.noise.rows(0, n) - &gain * model.noise.select_rows(&used);
        let next = &dynamics * &self.covariance * dynamics.transpose() + &drive * drive.transpose();
        let shrink = next.diagonal().map(|variance| (LARGEST / variance.abs()).sqrt().min(1.0));
        self.covariance =
            next.map_with_location(|i, j, entry| crate::arithmetic::rounding::flush(entry) * shrink[i] * shrink[j]);

        for (column, row) in gain.column_iter().zip(used) {
            joint.factors.fill(0.0);
            joint.factors.iter_mut().zip(&column).for_each(|(factor, gain)| *factor = -gain);
            joint.add_check(joint.checks.start + row - n);
        }
    }
}

/// Inverts a covariance on its range, after scaling away the units of its rows.
fn pseudo_inverse(covariance: &DMatrix<f64>) -> DMatrix<f64> {
    let scale = covariance.diagonal().map(|variance| if variance > 0.0 { variance.sqrt().recip() } else { 0.0 });
    let scaled = |matrix: &DMatrix<f64>| matrix.map_with_location(|i, j, entry| entry * scale[i] * scale[j]);
    let Some(mut parts) = eigen(scaled(covariance)) else { return DMatrix::zeros(scale.len(), scale.len()) };
    parts.eigenvalues.apply(|value| *value = if *value > 1e-13 { value.recip() } else { 0.0 });
    scaled(&parts.recompose())
}
