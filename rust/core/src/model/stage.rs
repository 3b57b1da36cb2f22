//! The coefficients of one step's equations, with bounds on their errors.

use nalgebra::DMatrix;

use super::forms::Form;
use crate::arithmetic::ball::{Ball, entry_error};
use crate::arithmetic::rounding::{FLOOR, GROW, absolute_sum, flush, power_of_two};
use crate::kernels::rows::Rows;

/// An error above this share of a form's other terms is a remainder, not rounding, and gets a generator of its own.
const REMAINDER: f64 = power_of_two(-30);

/// One step's equations: `[computed; checks] = map * [state; samples; 1] + noise * xi`, with `xi` in the unit box.
///
/// The computed rows become the next state, and the true value of each check is known. A stage may have checks alone.
#[derive(Clone, Default)]
pub struct Stage {
    pub(crate) computed: usize,
    checks: usize,
    pub(crate) map: Rows,
    /// The radius of the map's columns for the state, unless they are exact.
    pub(crate) spread: Option<Rows>,
    pub(crate) noise: Rows,
    /// Bounds a row's error from `[the state's roundoff; the magnitudes of the map's operands]`.
    pub(crate) error: Rows,
    /// Directions in which an unbounded input moves the next state, as columns.
    pub(crate) unknown: DMatrix<f64>,
}

impl Stage {
    /// Prepares a step whose state has `states` entries, and whose first `computed` rows are computed rows.
    pub fn new(map: &Ball, noise: &Ball, unknown: DMatrix<f64>, states: usize, computed: usize) -> Self {
        let (rows, operands) = map.mid.shape();
        let mut error = Rows::zeros(rows, states + operands);
        for i in 0..rows {
            let terms = map.terms(i);
            (0..states).for_each(|j| error[i][j] = map.mid[(i, j)].abs());
            (0..operands).for_each(|j| error[i][states + j] = map.error((i, j), terms));
            error[i][states + operands - 1] += noise.unit_error(i, 0);
        }
        let inexact = map.rad.columns(0, states).iter().any(|rad| *rad != 0.0);
        let spread = inexact.then(|| Rows::from_fn(rows, states, |i, j| map.rad[(i, j)]));
        let (map, noise) = (Rows::from(&map.mid), Rows::from(&noise.mid));
        Self { computed, checks: rows - computed, map, spread, noise, error, unknown }
    }

    /// The number of checks.
    #[inline]
    pub fn checks(&self) -> usize {
        self.checks
    }

    /// The number of samples that the map reads.
    pub(crate) fn samples(&self) -> usize {
        2 * self.map.columns() - self.error.columns() - 1
    }

    /// Becomes the stage of some forms, in the storage that it has. The `error` of a check is left to the caller.
    pub(crate) fn assign<'a>(
        &mut self,
        computed: &'a [Form],
        checks: impl Iterator<Item = &'a Form> + Clone,
        states: usize,
    ) {
        let forms = computed.iter().chain(checks);
        let rows = forms.clone().count();
        (self.computed, self.checks) = (computed.len(), rows - computed.len());
        if self.map.rows() < rows.max(1) {
            let zeros = |columns| Rows::zeros(rows.max(1), columns);
            (self.map, self.noise, self.error) = (zeros(states + 1), zeros(0), zeros(2 * states + 1));
            self.spread = Some(zeros(states));
        }
        self.noise.resize(0);
        self.noise.resize(forms.clone().map(|form| form.noise.len()).max().unwrap_or(0));
        let spread = self.spread.as_mut().expect("the storage has just been made");
        for (i, form) in forms.enumerate() {
            self.map[i][..states].copy_from_slice(&form.slope);
            self.map[i][states] = form.offset;
            self.noise[i].iter_mut().zip(&form.noise).for_each(|(to, from)| *to = flush(*from));
            let (error, terms) = (&mut self.error[i], states + 1);
            for (j, &slope) in form.slope.iter().enumerate() {
                spread[i][j] = form.spread.get(j).copied().unwrap_or(0.0);
                (error[j], error[states + j]) = (slope.abs(), entry_error(slope, spread[i][j], terms));
            }
            error[2 * states] = entry_error(form.offset, 0.0, terms) + FLOOR;
        }
        for (i, form) in computed.iter().enumerate() {
            if form.error.is_finite() && form.error > REMAINDER * (form.offset.abs() + absolute_sum(&form.noise)) {
                self.noise.append_box(i, &[form.error]);
            } else {
                self.error[i][2 * states] += form.error * GROW;
            }
        }
    }
}
