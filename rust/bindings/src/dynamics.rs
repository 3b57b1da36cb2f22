//! Plants that are linearised at each step.

use pyo3::prelude::*;
use zonest_core::model::forms;

/// A compiled plant, for the horizon engine.
#[pyclass(frozen, module = "zonest._core")]
pub struct Dynamics(pub Box<dyn forms::Dynamics>);

#[pymethods]
impl Dynamics {
    #[getter]
    fn is_linear(&self) -> bool {
        self.0.is_linear()
    }
}
