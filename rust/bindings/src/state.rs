//! An engine's saved state as nested dictionaries of float64 arrays.

use numpy::{AllowTypeChange, PyArray1, PyArrayLikeDyn, PyArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use zonest_core::state::{Node, State};

/// No engine nests its state this deep, and the limit keeps a dictionary that holds itself off the stack.
const DEEPEST: usize = 32;

pub fn to_dict(py: Python<'_>, state: State) -> PyResult<Bound<'_, PyDict>> {
    let dict = PyDict::new(py);
    for (name, node) in state.0 {
        match node {
            Node::Array { shape, values } => dict.set_item(name, PyArray1::from_vec(py, values).reshape(shape)?)?,
            Node::Tree(tree) => dict.set_item(name, to_dict(py, tree)?)?,
        }
    }
    Ok(dict)
}

pub fn from_dict(dict: &Bound<'_, PyDict>) -> PyResult<State> {
    read(dict, DEEPEST)
}

fn read(dict: &Bound<'_, PyDict>, depth: usize) -> PyResult<State> {
    let mut state = State::new();
    for (name, value) in dict {
        let unfit = || PyValueError::new_err(format!("the saved state's entry {name:?} is not an array of numbers"));
        let node = if let Ok(branch) = value.cast::<PyDict>() {
            read(branch, depth.checked_sub(1).ok_or_else(unfit)?)?.into()
        } else {
            let array = value.extract::<PyArrayLikeDyn<'_, f64, AllowTypeChange>>().map_err(|_| unfit())?;
            Node::array(array.as_array().shape(), array.as_array().iter().copied())
        };
        state = state.with(&name.str()?.to_cow()?, node);
    }
    Ok(state)
}
