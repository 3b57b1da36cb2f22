//! What the online engine is told about each step.

use nalgebra::DMatrix;

use crate::arithmetic::ball::Ball;
use crate::batch::Sizes;
use crate::kernels::rows::Rows;
use crate::sets::reduction::Method;

/// One step's equations: `[computed; checks] = map * [state; samples; 1] + noise * xi`, with `xi` in the unit box.
///
/// `samples` holds `y` then `u`, for this step and then for earlier ones. The true value of each check is zero.
pub struct Stage {
    pub(super) map: Rows,
    /// The radius of the map's columns for the state, unless they are exact.
    pub(super) spread: Option<Rows>,
    pub(super) noise: Rows,
    /// Bounds a row's error from `[the state's dust; the magnitudes of the map's operands]`.
    pub(super) error: Rows,
    /// Directions in which an unbounded input moves the next state, as columns.
    pub(super) unknown: DMatrix<f64>,
}

impl Stage {
    /// Prepares a step whose state has `states` entries.
    pub fn new(map: &Ball, noise: &Ball, unknown: DMatrix<f64>, states: usize) -> Self {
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
        Self { map: Rows::from(&map.mid), spread, noise: Rows::from(&noise.mid), error, unknown }
    }
}

/// The error dynamics `e+ = (A - L C) e + (E - L F) xi` for which a gain `L` is to be optimal.
pub struct ErrorModel {
    /// `[A; C]`.
    pub state: DMatrix<f64>,
    /// `[E; F]`.
    pub noise: DMatrix<f64>,
}

/// How the checks narrow the set.
pub enum Correction {
    /// Not at all: they only raise alarms.
    None,
    /// By the gain that minimises the F-radius of the set at hand.
    Kalman,
    /// By Combastel's intersection in the span of the singular vectors.
    Svd,
    /// By the gains of a Riccati recursion, added to the first computed rows from the first checks.
    Riccati {
        /// One a step, the last one repeating.
        models: Vec<ErrorModel>,
        /// The step at which the recursion starts.
        start: usize,
    },
}

/// An online estimator's constant part.
///
/// The next state is the computed rows followed by the present state, cut to length, which makes a delay line.
pub struct Model {
    /// The widths of a row of the log.
    pub sizes: Sizes,
    /// One a step, the last one repeating.
    pub stages: Vec<Stage>,
    /// How many of a stage's rows are computed rows.
    pub computed: usize,
    /// Whether the bounds are those of the computed rows, rather than of the state.
    pub reports_computed: bool,
    /// How the checks are used.
    pub correction: Correction,
    /// Whether a state that a check reads alone is reported no wider than that reading.
    pub narrows_to_readings: bool,
    /// The most generators carried from step to step, those for rounding aside.
    pub max_generators: usize,
    /// How the set is reduced.
    pub reduction: Method,
    /// Whether each block of the delay line is reduced apart from the others, forgetting how they are related.
    pub separate_blocks: bool,
    /// False if the computed rows need the measurements, so that a gap would leave them unbounded.
    pub takes_gaps: bool,
}

impl Model {
    pub(super) fn stage(&self, step: usize) -> &Stage {
        &self.stages[step.min(self.stages.len() - 1)]
    }
}
