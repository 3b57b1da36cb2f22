//! Conversions between NumPy arrays and the core's types.

use numpy::ndarray::{Array2, ArrayView2};
use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use zonest_core::kernels::rows::Rows;
use zonest_core::sets::reduction::Method;
use zonest_core::sets::zonotope::Zonotope;

pub type Vector<'py> = PyReadonlyArray1<'py, f64>;
pub type Matrix<'py> = PyReadonlyArray2<'py, f64>;
pub type NewVector<'py> = Bound<'py, PyArray1<f64>>;
pub type NewMatrix<'py> = Bound<'py, PyArray2<f64>>;

/// A centre and its generators.
pub type NewSet<'py> = (NewVector<'py>, NewMatrix<'py>);

pub fn rows(matrix: ArrayView2<'_, f64>) -> Rows {
    Rows::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)])
}

pub fn zonotope(center: &Vector<'_>, generators: &Matrix<'_>) -> Zonotope {
    Zonotope { center: center.as_array().to_vec(), generators: rows(generators.as_array()) }
}

pub fn new_matrix<'py>(py: Python<'py>, matrix: &Rows) -> NewMatrix<'py> {
    Array2::from_shape_fn((matrix.rows(), matrix.columns()), |(i, j)| matrix[i][j]).into_pyarray(py)
}

pub fn new_set(py: Python<'_>, set: Zonotope) -> NewSet<'_> {
    (set.center.into_pyarray(py), new_matrix(py, &set.generators))
}

pub fn method(name: &str) -> PyResult<Method> {
    match name {
        "whitened" => Ok(Method::Whitened),
        "box" => Ok(Method::Box),
        "girard" => Ok(Method::Girard),
        "pca" => Ok(Method::Pca),
        _ => Err(PyValueError::new_err(format!("unknown reduction {name:?}"))),
    }
}
