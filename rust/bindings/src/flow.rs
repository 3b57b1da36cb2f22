//! Plants in continuous time.

use pyo3::prelude::*;
use zonest_core::arithmetic::interval::Interval;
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

    /// The two sides of a box for the state a time `elapsed` after `x`, or None if it leaves the equation's domain.
    fn advance(&mut self, py: Python<'_>, x: Vec<f64>, u: Vec<f64>, elapsed: f64) -> PyResult<Option<[Vec<f64>; 2]>> {
        let [x, u] = [x, u].map(|values| values.into_iter().map(Interval::point).collect::<Vec<_>>());
        let end = match detached(py, || self.0.advance(&x, &u, elapsed))? {
            Ok(end) => end,
            Err(Fault::Exhausted) => vec![Interval::ENTIRE; x.len()],
            Err(Fault::Contradiction) => return Ok(None),
        };
        Ok(Some([end.iter().map(|range| range.lower).collect(), end.iter().map(|range| range.upper).collect()]))
    }
}
