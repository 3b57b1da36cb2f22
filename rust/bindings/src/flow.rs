//! Plants in continuous time.

use pyo3::prelude::*;
use zonest_core::model::flow;
use zonest_core::model::forms::Fault;

use crate::convert::Vector;
use crate::dynamics::Dynamics;
use crate::tape::{Sensors, Tape, sides};
use crate::work::{detached, guarded};

/// A traced differential equation, with the two sides of its noise's box and of its limits.
#[pyclass(module = "zonest._core")]
pub struct Flow(flow::Flow);

#[pymethods]
impl Flow {
    #[new]
    fn new(rate: &Tape, noise: (Vector<'_>, Vector<'_>), limits: (Vector<'_>, Vector<'_>)) -> PyResult<Self> {
        guarded(|| Self(flow::Flow::new(rate.0.clone(), &sides(&noise.0, &noise.1), sides(&limits.0, &limits.1))))
    }

    /// The plant that these sensors read.
    fn dynamics(&self, sensors: &Sensors) -> Dynamics {
        Dynamics(Box::new(flow::Plant { flow: self.0.clone(), sensors: sensors.0.clone() }))
    }

    /// A guess at the state a time `elapsed` after `x`, and the two sides of a box that holds it. All are NaN if the
    /// state leaves the equation's domain.
    fn advance(&mut self, py: Python<'_>, x: Vec<f64>, u: Vec<f64>, elapsed: f64) -> PyResult<[Vec<f64>; 3]> {
        let all = |value: f64| vec![value; x.len()];
        Ok(match detached(py, || self.0.advance(&x, &u, elapsed))? {
            Ok((guess, end)) => [guess, end.iter().map(|x| x.lower).collect(), end.iter().map(|x| x.upper).collect()],
            Err(Fault::Exhausted) => [f64::NAN, f64::NEG_INFINITY, f64::INFINITY].map(all),
            Err(Fault::Contradiction) => [f64::NAN; 3].map(all),
        })
    }
}
