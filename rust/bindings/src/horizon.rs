//! The horizon engine, from a filter's equations or from a plant that is linearised at each step.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use zonest_core::arithmetic::interval::Interval;
use zonest_core::engine::Engine as Core;
use zonest_core::horizon::{self, Horizon, Settings};
use zonest_core::model::linearised::Linearised;
use zonest_core::model::matrices::Matrices;
use zonest_core::model::source::Source;
use zonest_core::recovery::Recovering;

use crate::convert::{Matrix, Vector, rows, zonotope};
use crate::dynamics::Dynamics;
use crate::engine::Engine;
use crate::work::{detached, guarded};

/// Where the equations come from.
#[derive(FromPyObject)]
pub enum Plant<'py> {
    Filter(PyRef<'py, Engine>),
    Linearised(PyRef<'py, Dynamics>),
}

fn paired((lower, upper): &(Vector<'_>, Vector<'_>)) -> Vec<Interval> {
    lower.as_array().iter().zip(upper.as_array()).map(|(&lower, &upper)| Interval::new(lower, upper)).collect()
}

#[pyfunction]
pub fn horizon_engine(
    plant: Plant<'_>,
    center: Vector<'_>,
    generators: Matrix<'_>,
    limits: (Vector<'_>, Vector<'_>),
    window: usize,
    max_generators: usize,
) -> PyResult<Engine> {
    let (sizes, source): (_, Box<dyn Source>) = match &plant {
        Plant::Linearised(dynamics) => (dynamics.0.sizes(), Box::new(Linearised::new(dynamics.0.clone()))),
        Plant::Filter(engine) => {
            let Core::Online(online) = engine.core() else {
                return Err(PyValueError::new_err("expected an online engine"));
            };
            (online.filter.sizes(), Box::new(Matrices::new(online.filter.model().stages.clone())))
        }
    };
    let (settings, initial) =
        (Settings { sizes, window, max_generators, limits: paired(&limits) }, zonotope(&center, &generators));
    detached(center.py(), || Core::Horizon(Box::new(Recovering::new(Horizon::new(settings, source, &initial)))).into())
}

#[pyfunction]
pub fn bound_of_program(
    cost: Vector<'_>,
    matrix: Matrix<'_>,
    ranges: (Vector<'_>, Vector<'_>),
    pivots: usize,
) -> PyResult<Option<f64>> {
    guarded(|| horizon::bound_of_program(&cost.as_array().to_vec(), &rows(matrix.as_array()), &paired(&ranges), pivots))
}
