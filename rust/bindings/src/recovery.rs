//! The rule for bad readings, for an engine that is written in Python.

use std::cell::RefCell;

use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use zonest_core::batch::{Batch, Sizes, Spare};
use zonest_core::engine::Engine as Core;
use zonest_core::online::Online;
use zonest_core::recovery::{Filter, Recovering};

use crate::convert::{NewVector, Vector};
use crate::engine::Engine;
use crate::work::detached;

/// The lower bounds, the upper bounds and the alarm.
type RowResult = (Vec<f64>, Vec<f64>, bool);

/// An immutable Python object with the methods `taken(y, u) -> (next, lower, upper, alarm)` and
/// `widened(y, u, scale) -> next`.
#[derive(Clone)]
struct Foreign<'a, 'py> {
    engine: Bound<'py, PyAny>,
    /// The first exception. No method is called after it.
    failure: &'a RefCell<Option<PyErr>>,
}

impl<'py> Foreign<'_, 'py> {
    fn call<T>(&self, row: &Batch<'_>, call: impl FnOnce(NewVector<'py>, NewVector<'py>) -> PyResult<T>) -> Option<T> {
        if self.failure.borrow().is_some() {
            return None;
        }
        let [y, u] = [row.y, row.u].map(|values| PyArray1::from_slice(self.engine.py(), values));
        call(y, u).map_err(|error| self.failure.replace(Some(error))).ok()
    }
}

impl Filter for Foreign<'_, '_> {
    fn take(&mut self, row: &mut Batch<'_>) {
        let taken = |y, u| self.engine.call_method1("taken", (y, u))?.extract::<(_, Vec<f64>, Vec<f64>, _)>();
        if let Some((engine, lower, upper, alarm)) = self.call(row, taken) {
            (self.engine, row.alarm[0]) = (engine, alarm);
            row.lower.copy_from_slice(&lower);
            row.upper.copy_from_slice(&upper);
        }
    }

    fn widen(&mut self, row: &Batch<'_>, scale: f64) {
        if let Some(engine) = self.call(row, |y, u| self.engine.call_method1("widened", (y, u, scale))) {
            self.engine = engine;
        }
    }
}

/// Gives `engine` one row under the rule. Returns the next engine, the next counts of disagreement, and the results.
#[pyfunction]
pub fn take_with_recovery<'py>(
    engine: Bound<'py, PyAny>,
    disagreement: Vec<u8>,
    states: usize,
    y: Vector<'py>,
    u: Vector<'py>,
) -> PyResult<(Bound<'py, PyAny>, Vec<u8>, RowResult)> {
    let (y, u, failure) = (y.as_array().to_vec(), u.as_array().to_vec(), RefCell::new(None));
    let mut rule = Recovering::resume(Foreign { engine, failure: &failure }, disagreement);
    let mut results = Spare::new(Sizes { states, inputs: u.len(), outputs: y.len() });
    rule.advance(&mut results.batch(&y, &u));
    failure
        .take()
        .map_or(Ok((rule.filter.engine, rule.disagreement, (results.lower, results.upper, results.alarm[0]))), Err)
}

/// Returns a copy of an online engine that has taken one row outside the rule, with its bounds and its alarm.
#[pyfunction]
pub fn online_taken<'py>(
    engine: &Engine,
    y: Vector<'py>,
    u: Vector<'py>,
) -> PyResult<(Engine, NewVector<'py>, NewVector<'py>, bool)> {
    let (engine, results) = changed(engine, &y, &u, |online, row| online.take(row))?;
    let [lower, upper] = [&results.lower, &results.upper].map(|side| PyArray1::from_slice(y.py(), side));
    Ok((engine, lower, upper, results.alarm[0]))
}

/// Returns a copy of an online engine whose set has been widened to explain its next row.
#[pyfunction]
pub fn online_widened(engine: &Engine, y: Vector<'_>, u: Vector<'_>, scale: f64) -> PyResult<Engine> {
    Ok(changed(engine, &y, &u, |online, row| online.widen(row, scale))?.0)
}

fn changed(
    engine: &Engine,
    y: &Vector<'_>,
    u: &Vector<'_>,
    change: impl FnOnce(&mut Online, &mut Batch<'_>) + Send,
) -> PyResult<(Engine, Spare)> {
    let Core::Online(online) = engine.core() else { return Err(PyValueError::new_err("expected an online engine")) };
    let (py, y, u, mut online) = (y.py(), y.as_array().to_vec(), u.as_array().to_vec(), online.filter.clone());
    detached(py, move || {
        let mut results = Spare::new(online.sizes());
        change(&mut online, &mut results.batch(&y, &u));
        (Core::Online(Box::new(Recovering::new(online))).into(), results)
    })
}
