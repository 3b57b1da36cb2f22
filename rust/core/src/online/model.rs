//! The constant part of an online estimator: its equations, and how it corrects and reduces its set.

use std::sync::Arc;

use nalgebra::DMatrix;

use crate::batch::Sizes;
use crate::model::stage::Stage;
use crate::sets::reduction::Method;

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
    pub stages: Arc<[Stage]>,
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
