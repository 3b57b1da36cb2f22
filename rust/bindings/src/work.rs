//! Running core code without the GIL, so that it can be interrupted and no panic reaches Python.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::float_mode::in_default_mode;

/// How long the GIL stays released before signals are looked at.
const SLICE: Duration = Duration::from_millis(50);

/// Runs `work` in the default floating-point mode, turning a panic into a `ValueError`.
///
/// Every call into the core that computes goes through here. The core panics only on parts whose shapes disagree.
pub fn guarded<T>(work: impl FnOnce() -> T) -> PyResult<T> {
    catch_unwind(AssertUnwindSafe(|| in_default_mode(work))).map_err(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        PyValueError::new_err(format!("zonest's core was given inconsistent data: {}", text.unwrap_or("no details")))
    })
}

/// Runs `work` without the GIL.
pub fn detached<T: Send>(py: Python<'_>, work: impl FnOnce() -> T + Send) -> PyResult<T> {
    py.detach(|| guarded(work))
}

/// Calls `piece` without the GIL until `total` units are done, stopping for Ctrl-C and to `report` the count.
///
/// `piece` takes the count so far and returns the new count.
pub fn in_slices(
    py: Python<'_>,
    total: usize,
    mut piece: impl FnMut(usize) -> PyResult<usize> + Send,
    mut report: impl FnMut(usize) -> PyResult<()>,
) -> PyResult<()> {
    let mut done = 0;
    while done < total {
        detached(py, || {
            let start = Instant::now();
            while done < total && start.elapsed() < SLICE {
                done = piece(done)?;
            }
            PyResult::Ok(())
        })??;
        py.check_signals()?;
        report(done)?;
    }
    Ok(())
}
