//! The set algebra.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use zonest_core::sets::reduction;
use zonest_core::sets::zonotope::Zonotope;

use crate::convert::{self, Matrix, NewMatrix, NewSet, NewVector, Vector, new_matrix, new_set, rows, zonotope};
use crate::work::detached;

#[pyfunction]
pub fn hull<'py>(center: Vector<'py>, generators: Matrix<'py>) -> PyResult<(NewVector<'py>, NewVector<'py>)> {
    let (py, set) = (center.py(), zonotope(&center, &generators));
    let (lower, upper) = detached(py, || set.hull())?;
    Ok((lower.into_pyarray(py), upper.into_pyarray(py)))
}

#[pyfunction]
pub fn from_bounds<'py>(lower: Vector<'py>, upper: Vector<'py>) -> PyResult<NewSet<'py>> {
    let (py, lower, upper) = (lower.py(), lower.as_array().to_vec(), upper.as_array().to_vec());
    Ok(new_set(py, detached(py, || Zonotope::from_bounds(&lower, &upper))?))
}

#[pyfunction]
pub fn minkowski_sum<'py>(
    center: Vector<'py>,
    generators: Matrix<'py>,
    other_center: Vector<'py>,
    other_generators: Matrix<'py>,
) -> PyResult<NewSet<'py>> {
    let (py, set, other) = (center.py(), zonotope(&center, &generators), zonotope(&other_center, &other_generators));
    Ok(new_set(py, detached(py, || set.minkowski_sum(&other))?))
}

#[pyfunction]
pub fn linear_map<'py>(matrix: Matrix<'py>, center: Vector<'py>, generators: Matrix<'py>) -> PyResult<NewSet<'py>> {
    let (py, matrix, set) = (center.py(), rows(matrix.as_array()), zonotope(&center, &generators));
    Ok(new_set(py, detached(py, || set.linear_map(&matrix))?))
}

#[pyfunction]
pub fn reduce<'py>(generators: Matrix<'py>, max_generators: usize, method: &str) -> PyResult<NewMatrix<'py>> {
    let (py, generators, method) = (generators.py(), rows(generators.as_array()), convert::method(method)?);
    Ok(new_matrix(py, &detached(py, || reduction::reduce(generators, max_generators, method))?))
}
