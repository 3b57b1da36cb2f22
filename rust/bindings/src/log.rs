//! A log from Python as a batch, with new arrays for its results.

use numpy::{PyArray1, PyArray2, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use zonest_core::batch::{Batch, Extras, Sizes};

use crate::convert::{Matrix, NewMatrix, NewSet, new_set};
use crate::work::in_slices;

/// The lower bounds, the upper bounds, the alarms and the sets of a run.
pub type RunResult<'py> = (NewMatrix<'py>, NewMatrix<'py>, Bound<'py, PyArray1<bool>>, Option<Vec<NewSet<'py>>>);

/// The upper sides of `y` and of `u`, and the elapsed times as a column, for a log that has them.
pub type ExtraParts<'py> = [Option<Matrix<'py>>; 3];

/// A validated log.
pub struct Log<'py> {
    pub y: Matrix<'py>,
    pub u: Matrix<'py>,
    pub extras: Option<ExtraParts<'py>>,
}

impl<'py> Log<'py> {
    /// Calls `piece` on the whole log until `total` units of work are done, and `progress` with the count now and then.
    pub fn process(
        self,
        sizes: Sizes,
        keeps_sets: bool,
        total: usize,
        mut piece: impl FnMut(&mut Batch<'_>, usize) -> PyResult<usize> + Send,
        progress: Option<Bound<'py, PyAny>>,
    ) -> PyResult<RunResult<'py>> {
        let (py, rows, [y_upper, u_upper, elapsed]) = (self.y.py(), self.y.shape()[0], self.extras.unwrap_or_default());
        // NumPy's own allocator asks for huge pages, and reports a lack of memory as an exception.
        let empty = py.import("numpy")?.getattr("empty")?;
        let new = || PyResult::Ok(empty.call1(((rows, sizes.states),))?.cast_into::<PyArray2<f64>>()?);
        let (lower, upper, alarm) = (new()?, new()?, PyArray1::zeros(py, rows, false));
        let mut writers = (lower.readwrite(), upper.readwrite(), alarm.readwrite());
        let mut sets = keeps_sets.then(Vec::new);
        let mut batch = Batch {
            sizes,
            y: numbers(Some(&self.y), [rows, sizes.outputs])?,
            u: numbers(Some(&self.u), [rows, sizes.inputs])?,
            extras: Extras {
                y_upper: numbers(y_upper.as_ref(), [rows, sizes.outputs])?,
                u_upper: numbers(u_upper.as_ref(), [rows, sizes.inputs])?,
                elapsed: numbers(elapsed.as_ref(), [rows, 1])?,
            },
            lower: writers.0.as_slice_mut()?,
            upper: writers.1.as_slice_mut()?,
            alarm: writers.2.as_slice_mut()?,
            sets: sets.as_mut(),
        };
        let report = |done| progress.as_ref().map_or(Ok(()), |report| report.call1((done,)).map(drop));
        in_slices(py, total, |done| piece(&mut batch, done), report)?;
        Ok((lower, upper, alarm, sets.map(|sets| sets.into_iter().map(|set| new_set(py, set)).collect())))
    }
}

fn numbers<'a>(part: Option<&'a Matrix<'_>>, shape: [usize; 2]) -> PyResult<&'a [f64]> {
    match part {
        None => Ok(&[]),
        Some(part) if part.shape() == shape => Ok(part.as_slice()?),
        Some(_) => Err(PyValueError::new_err("the log does not have the shape that the engine was built for")),
    }
}
