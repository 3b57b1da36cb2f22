//! Running and saving an engine.

use numpy::{PyArray1, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use zonest_core::batch::{Batch, Extras};
use zonest_core::engine::Engine as Core;
use zonest_core::horizon::Smoother;

use crate::convert::{Matrix, NewVector};
use crate::log::{ExtraParts, Log, RunResult};
use crate::state;
use crate::work::{detached, guarded};

/// An estimator at its place in time. The Python side holds a lock around every use.
#[pyclass(module = "zonest._core")]
pub struct Engine {
    core: Core,
}

impl From<Core> for Engine {
    fn from(core: Core) -> Self {
        Self { core }
    }
}

impl Engine {
    pub fn core(&self) -> &Core {
        &self.core
    }
}

#[pymethods]
impl Engine {
    /// Returns the state of the run, as nested dictionaries of arrays.
    fn save<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        state::to_dict(py, detached(py, || self.core.save())?)
    }

    /// Returns a copy of this engine, which must be at step 0, that goes on from a saved state.
    fn restored(&self, state: &Bound<'_, PyDict>) -> PyResult<Self> {
        let (py, state, mut core) = (state.py(), state::from_dict(state)?, self.core.clone());
        if core.steps() > 0 {
            return Err(PyValueError::new_err("only an engine at step 0 can take up a saved state"));
        }
        detached(py, || core.restore(&state))?.map_err(|error| PyValueError::new_err(error.to_string()))?;
        Ok(core.into())
    }

    fn copy(&self) -> Self {
        self.core.clone().into()
    }

    #[getter]
    fn steps(&self) -> usize {
        self.core.steps()
    }

    /// Takes one sample without releasing the GIL or copying the engine.
    ///
    /// Returns None, having done nothing, unless `y` and `u` are float64 vectors (or floats) that are finite and
    /// whole. Whatever else they are needs the checks of the Python side.
    ///
    /// A continuous plant needs the time `elapsed` since the row before. Its step may be long, so it does release the
    /// GIL. After an error the engine is part-way.
    #[pyo3(signature = (y, u, elapsed=None))]
    fn step<'py>(
        &mut self,
        y: &Bound<'py, PyAny>,
        u: &Bound<'py, PyAny>,
        elapsed: Option<f64>,
    ) -> PyResult<Option<(NewVector<'py>, NewVector<'py>, bool)>> {
        let (py, sizes) = (y.py(), self.core.sizes());
        let mut numbers = Vec::with_capacity(sizes.outputs + sizes.inputs + 2 * sizes.states);
        if !(read_plain(y, sizes.outputs, &mut numbers) && read_plain(u, sizes.inputs, &mut numbers)) {
            return Ok(None);
        }
        numbers.resize(sizes.outputs + sizes.inputs + 2 * sizes.states, 0.0);
        let (known, bounds) = numbers.split_at_mut(sizes.outputs + sizes.inputs);
        let ((y, u), (lower, upper)) = (known.split_at(sizes.outputs), bounds.split_at_mut(sizes.states));
        let extras = Extras { elapsed: elapsed.as_slice(), ..Extras::default() };
        let mut batch = Batch { sizes, y, u, extras, lower, upper, alarm: &mut [false], sets: None };
        // Only an engine that is catching up needs more than one piece, and that is long enough to let others run.
        if elapsed.is_some() || guarded(|| self.core.advance(&mut batch))? == 0 {
            detached(py, || while self.core.advance(&mut batch) == 0 {})?;
        }
        if self.core.exhausted().is_some() {
            return Err(WorkError::new_err(0));
        }
        Ok(Some((PyArray1::from_slice(py, batch.lower), PyArray1::from_slice(py, batch.upper), batch.alarm[0])))
    }

    /// Runs a validated log, calling `progress` with the rows done so far. After an error the engine is part-way.
    #[pyo3(signature = (y, u, set_entries=None, progress=None, extras=None))]
    fn run<'py>(
        &mut self,
        y: Matrix<'py>,
        u: Matrix<'py>,
        set_entries: Option<usize>,
        progress: Option<Bound<'py, PyAny>>,
        extras: Option<ExtraParts<'py>>,
    ) -> PyResult<RunResult<'py>> {
        let (sizes, rows, start) = (self.core.sizes(), y.shape()[0], self.core.steps());
        let (takes_gaps, mut checked, mut entries) = (self.core.takes_gaps(), 0, 0);
        let piece = |batch: &mut Batch<'_>, done: usize| {
            // Looking just ahead of the engine brings the rows into the cache for it.
            if !takes_gaps && done == checked {
                checked = rows.min(done + 1024);
                if let Some(row) = batch.part(done, 1024).first_gap() {
                    return Err(GapError::new_err(done + row));
                }
            }
            let end = done + self.core.advance(&mut batch.part(done, if takes_gaps { rows } else { checked - done }));
            if let (Some(sets), Some(limit)) = (&batch.sets, set_entries) {
                entries += sets[done..].iter().map(|set| sizes.states * (1 + set.generators.columns())).sum::<usize>();
                if entries > limit {
                    return Err(PyValueError::new_err(format!(
                        "the kept sets pass the limit of {limit} entries at row {end}; keep them for a part of the log"
                    )));
                }
            }
            self.core.exhausted().map_or(Ok(end), |step| Err(WorkError::new_err(step - start)))
        };
        Log { y, u, extras }.process(sizes, set_entries.is_some(), rows, piece, progress)
    }

    /// Bounds each row of a validated log from all of it, and leaves this horizon engine at step 0.
    ///
    /// `progress` is called with the work done so far, out of twice the rows.
    fn smooth<'py>(
        &self,
        y: Matrix<'py>,
        u: Matrix<'py>,
        progress: Option<Bound<'py, PyAny>>,
        extras: Option<ExtraParts<'py>>,
    ) -> PyResult<RunResult<'py>> {
        let (Core::Horizon(horizon), 0) = (&self.core, self.core.steps()) else {
            return Err(PyValueError::new_err("expected a horizon engine at step 0"));
        };
        let (mut smoother, total) = (Smoother::new((**horizon).clone()), 2 * y.shape()[0]);
        let piece = |batch: &mut Batch<'_>, _| {
            let done = smoother.advance(batch);
            smoother.exhausted().map_or(Ok(done), |step| Err(WorkError::new_err(step)))
        };
        Log { y, u, extras }.process(self.core.sizes(), false, total, piece, progress)
    }
}

pyo3::create_exception!(
    zonest._core,
    WorkError,
    PyValueError,
    "The interval of time before the row given needs more work than is allowed."
);

pyo3::create_exception!(
    zonest._core,
    GapError,
    PyValueError,
    "A gap, in the row given, for an engine that takes none."
);

/// Appends `count` finite numbers from an exact float64 vector, a float or None. Returns false for anything else.
fn read_plain(value: &Bound<'_, PyAny>, count: usize, out: &mut Vec<f64>) -> bool {
    let start = out.len();
    // The exact type leaves out masked arrays, whose data may be meaningless.
    if let Ok(array) = value.cast_exact::<PyArray1<f64>>() {
        // SAFETY: the numbers are copied at once with the GIL held, and nothing here writes to a caller's array.
        let Ok(numbers) = (unsafe { array.as_slice() }) else { return false };
        out.extend(numbers.iter().take(count + 1));
    } else if let Ok(number) = value.cast::<pyo3::types::PyFloat>() {
        out.push(number.value());
    } else if !value.is_none() {
        return false;
    }
    out.len() == start + count && out[start..].iter().all(|number| number.is_finite())
}
