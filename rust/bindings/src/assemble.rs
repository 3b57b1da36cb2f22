//! Engines from the matrices that the Python designs hand over.

use std::sync::Arc;

use nalgebra::DMatrix;
use numpy::PyReadonlyArray3;
use numpy::ndarray::{ArrayView2, Axis};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use zonest_core::arithmetic::ball::Ball;
use zonest_core::batch::Sizes;
use zonest_core::engine::Engine as Core;
use zonest_core::fixed::{self, Fixed, Group, Tap};
use zonest_core::model::stage::Stage;
use zonest_core::online::{Correction, ErrorModel, Model, Online};
use zonest_core::paired::{Paired, Recursion};
use zonest_core::recovery::Recovering;

use crate::convert::{self, Matrix, Vector, zonotope};
use crate::engine::Engine;
use crate::work::{detached, guarded};

/// Matrices along a leading time axis, which has length 1 if they are constant.
type Series<'py> = PyReadonlyArray3<'py, f64>;

/// A midpoint and a radius.
type BallParts<'py> = (Matrix<'py>, Matrix<'py>);

/// An offset, taps as `(source, lag, matrix)`, and noise as `(lag, matrix)`.
type GroupParts<'py> = (BallParts<'py>, Vec<(usize, usize, BallParts<'py>)>, Vec<(usize, BallParts<'py>)>);

fn dense(matrix: ArrayView2<'_, f64>) -> DMatrix<f64> {
    DMatrix::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)])
}

fn ball((mid, rad): &BallParts<'_>) -> Ball {
    Ball { mid: dense(mid.as_array()), rad: dense(rad.as_array()) }
}

fn length(series: &Series<'_>) -> usize {
    series.as_array().len_of(Axis(0))
}

fn at(series: &Series<'_>, step: usize) -> DMatrix<f64> {
    dense(series.as_array().index_axis(Axis(0), step.min(length(series) - 1)))
}

fn sizes((states, inputs, outputs): (usize, usize, usize)) -> Sizes {
    Sizes { states, inputs, outputs }
}

/// The equations of a fixed-gain estimator.
#[pyclass(frozen, module = "zonest._core")]
pub struct Network(Arc<fixed::Network>);

#[pymethods]
impl Network {
    #[new]
    fn new(shape: (usize, usize, usize), groups: Vec<GroupParts<'_>>, report: usize, check: usize) -> PyResult<Self> {
        let group = |(offset, taps, noise): &GroupParts<'_>| Group {
            offset: ball(offset),
            taps: taps.iter().map(|&(source, lag, ref matrix)| Tap { source, lag, matrix: ball(matrix) }).collect(),
            noise: noise.iter().map(|(lag, matrix)| (*lag, ball(matrix))).collect(),
        };
        let groups: Vec<Group> = groups.iter().map(group).collect();
        guarded(|| Self(Arc::new(fixed::Network::new(sizes(shape), &groups, report, check))))
    }
}

#[pyfunction]
pub fn fixed_engine(network: &Network, center: Vector<'_>, generators: Matrix<'_>, plan: bool) -> PyResult<Engine> {
    let initial = zonotope(&center, &generators);
    detached(center.py(), || {
        let fixed = Fixed::new(network.0.clone(), initial);
        Engine::from(Core::Fixed(Box::new(if plan { fixed.planned() } else { fixed })))
    })
}

/// What [`online_engine`] reads from its first argument, by attribute.
#[derive(FromPyObject)]
pub struct OnlineParts<'py> {
    sizes: (usize, usize, usize),
    map: (Series<'py>, Series<'py>),
    noise: (Series<'py>, Series<'py>),
    unknown: Series<'py>,
    computed: usize,
    reports_computed: bool,
    correction: String,
    narrows_to_readings: bool,
    /// `[A; C]`, `[E; F]` and the first step, if the correction is `"riccati"`.
    guide: Option<(Series<'py>, Series<'py>, usize)>,
    max_generators: usize,
    reduction: String,
    separate_blocks: bool,
    takes_gaps: bool,
}

#[pyfunction]
pub fn online_engine(parts: OnlineParts<'_>, center: Vector<'_>, generators: Matrix<'_>) -> PyResult<Engine> {
    let (initial, reduction) = (zonotope(&center, &generators), convert::method(&parts.reduction)?);
    let correction = match (parts.correction.as_str(), &parts.guide) {
        ("none", _) => Correction::None,
        ("kalman", _) => Correction::Kalman,
        ("svd", _) => Correction::Svd,
        ("riccati", Some((state, noise, start))) => {
            let model = |step| ErrorModel { state: at(state, step), noise: at(noise, step) };
            Correction::Riccati { models: (0..length(state).max(length(noise))).map(model).collect(), start: *start }
        }
        (other, _) => return Err(PyValueError::new_err(format!("unknown correction {other:?}"))),
    };
    guarded(|| {
        let steps = length(&parts.map.0).max(length(&parts.noise.0)).max(length(&parts.unknown));
        let ball = |(mid, rad): &(Series<'_>, Series<'_>), step| Ball { mid: at(mid, step), rad: at(rad, step) };
        let stage = |k| {
            Stage::new(
                &ball(&parts.map, k),
                &ball(&parts.noise, k),
                at(&parts.unknown, k),
                initial.center.len(),
                parts.computed,
            )
        };
        let model = Model {
            sizes: sizes(parts.sizes),
            stages: (0..steps).map(stage).collect(),
            reports_computed: parts.reports_computed,
            correction,
            narrows_to_readings: parts.narrows_to_readings,
            max_generators: parts.max_generators,
            reduction,
            separate_blocks: parts.separate_blocks,
            takes_gaps: parts.takes_gaps,
        };
        Engine::from(Core::Online(Box::new(Recovering::new(Online::new(Arc::new(model), &initial)))))
    })
}

/// The interval recursion's map and noise, which states an unknown input moves, and the initial set.
type RecursionParts<'py> = (BallParts<'py>, BallParts<'py>, Vec<bool>, Vector<'py>, Matrix<'py>);

#[pyfunction]
pub fn paired_engine(
    network: &Network,
    online: &Engine,
    recursion: Option<RecursionParts<'_>>,
    replaces: bool,
) -> PyResult<Engine> {
    let Core::Online(online) = online.core() else { return Err(PyValueError::new_err("expected an online engine")) };
    guarded(|| {
        let recursion = recursion.map(|(map, noise, unbounded, center, generators)| {
            Recursion::new(
                online.filter.sizes(),
                &ball(&map),
                &ball(&noise),
                &unbounded,
                &zonotope(&center, &generators),
            )
        });
        let paired = Paired::new(network.0.clone(), online.filter.clone(), recursion, replaces);
        Core::Paired(Box::new(Recovering::new(paired))).into()
    })
}

#[pyfunction]
pub fn windowed_engine(opening: &Engine, fixed: &Engine, first_step: usize) -> PyResult<Engine> {
    let (Core::Online(opening), Core::Fixed(fixed)) = (opening.core(), fixed.core()) else {
        return Err(PyValueError::new_err("expected an online engine and a fixed one"));
    };
    Ok(Core::Windowed { opening: Box::new(opening.filter.clone()), fixed: fixed.clone(), from: first_step }.into())
}
