//! The loop over time of `simulate`.

use numpy::{PyArray2, PyArrayMethods, PyReadonlyArray3, PyUntypedArrayMethods};
use pyo3::prelude::*;
use zonest_core::model::trajectory::{Term, extend};

use crate::convert::{Matrix, NewMatrix};
use crate::work::in_slices;

#[pyfunction]
pub fn trajectory<'py>(
    matrices: Vec<PyReadonlyArray3<'py, f64>>,
    lags: Vec<usize>,
    history: Matrix<'py>,
    drive: Matrix<'py>,
) -> PyResult<NewMatrix<'py>> {
    let (py, steps, n) = (drive.py(), drive.shape()[0], drive.shape()[1]);
    let terms = matrices.iter().zip(lags).map(|(matrices, lag)| Ok(Term { matrices: matrices.as_slice()?, lag }));
    let terms = terms.collect::<PyResult<Vec<_>>>()?;
    let (history, drive) = (history.as_slice()?, drive.as_slice()?);
    let result = PyArray2::zeros(py, [steps, n], false);
    let mut writer = result.readwrite();
    let x = writer.as_slice_mut()?;
    let rows = 1 + (1 << 20) / (1 + n * n * terms.len());
    let piece = |done: usize| {
        let end = steps.min(done + rows);
        extend(x, done..end, n, &terms, history, drive);
        Ok(end)
    };
    in_slices(py, steps, piece, |_| Ok(()))?;
    Ok(result)
}
