//! Traced functions, and the plants made of them.

use std::sync::Arc;

use numpy::{PyArray2, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use zonest_core::arithmetic::interval::Interval;
use zonest_core::model::tape::{self, Function, Operation, Table, plant};

use crate::convert::{Matrix, NewMatrix, Vector};
use crate::dynamics::Dynamics;
use crate::work::{guarded, in_slices};

/// A traced function.
#[pyclass(frozen, module = "zonest._core")]
pub struct Tape(pub Arc<tape::Tape>);

#[pymethods]
impl Tape {
    #[new]
    fn new(
        variables: usize,
        operations: Vec<(String, Vec<usize>, Vec<f64>)>,
        outputs: Vec<usize>,
        angles: Vec<usize>,
    ) -> PyResult<Self> {
        let operations = operations.iter().map(|(name, operands, data)| operation(name, operands, data));
        let tape = operations.collect::<Option<_>>().and_then(|all| tape::Tape::new(variables, all, outputs, &angles));
        tape.map(|tape| Self(Arc::new(tape))).ok_or_else(|| PyValueError::new_err("a traced function is malformed"))
    }

    /// Evaluates in floating point on each row. With a `start`, the leading variables are not in the rows: they are
    /// `start`, and after that the outputs of the row before.
    #[pyo3(signature = (rows, start = None))]
    fn evaluate<'py>(&self, rows: Matrix<'py>, start: Option<Vec<f64>>) -> PyResult<NewMatrix<'py>> {
        let (py, count, width) = (rows.py(), rows.shape()[0], self.0.outputs().len());
        let (rows, mut carried, mut values) = (rows.as_array(), start.unwrap_or_default(), Vec::new());
        let result = PyArray2::zeros(py, [count, width], false);
        let mut writer = result.readwrite();
        let results = writer.as_slice_mut()?;
        let piece = |done: usize| {
            let end = count.min(done + 1 + (1 << 16) / self.0.nodes().len());
            for row in done..end {
                values.clear();
                values.extend(carried.iter().chain(rows.row(row)));
                let outputs = &mut results[row * width..][..width];
                outputs.iter_mut().zip(self.0.evaluate(&mut values)).for_each(|(output, value)| *output = value);
                carried.iter_mut().zip(outputs).for_each(|(state, output)| *state = *output);
            }
            Ok(end)
        };
        in_slices(py, count, piece, |_| Ok(()))?;
        Ok(result)
    }
}

fn operation(name: &str, operands: &[usize], data: &[f64]) -> Option<Operation> {
    if !data.iter().all(|value| value.is_finite()) {
        return None;
    }
    Some(match (name, operands, data) {
        ("constant", [], &[lower, upper]) if lower <= upper => Operation::Constant(Interval::new(lower, upper)),
        ("add", &[a, b], []) => Operation::Add(a, b),
        ("subtract", &[a, b], []) => Operation::Subtract(a, b),
        ("multiply", &[a, b], []) => Operation::Multiply(a, b),
        ("divide", &[a, b], []) => Operation::Divide(a, b),
        ("maximum", &[a, b], []) => Operation::Maximum(a, b),
        ("arctan2", &[y, x], []) => Operation::Angle(y, x),
        ("where", &[condition, a, b], []) => Operation::Where(condition, a, b),
        (_, &[a], _) => Operation::Apply(function(name, data)?, a),
        _ => return None,
    })
}

fn function(name: &str, data: &[f64]) -> Option<Function> {
    Some(match (name, data) {
        ("square", []) => Function::Square,
        ("whole", &[exponent]) if exponent >= 3.0 && f64::from(exponent as u32) == exponent => {
            Function::Whole(exponent as u32)
        }
        ("power", &[exponent]) if exponent.fract() != 0.0 => Function::Power(exponent),
        ("sqrt", []) => Function::Sqrt,
        ("exp", []) => Function::Exp,
        ("log", []) => Function::Log,
        ("sin", []) => Function::Sin,
        ("cos", []) => Function::Cos,
        ("tan", []) => Function::Tan,
        ("arctan", []) => Function::Atan,
        ("tanh", []) => Function::Tanh,
        ("abs", []) => Function::Abs,
        ("step", []) => Function::Step,
        ("interp", _) => {
            let (knots, values) = data.split_at(data.len() / 2);
            Function::Table(Box::new(Table::new(knots.to_vec(), values.to_vec())?))
        }
        _ => return None,
    })
}

/// Pairs the two sides of a box.
pub fn sides(lower: &Vector<'_>, upper: &Vector<'_>) -> Vec<Interval> {
    lower.as_array().iter().zip(upper.as_array()).map(|(lower, upper)| Interval::new(*lower, *upper)).collect()
}

/// The sensors of a traced plant, with the box of the noise that each has to itself.
#[pyclass(frozen, module = "zonest._core")]
pub struct Sensors(pub plant::Sensors);

#[pymethods]
impl Sensors {
    #[new]
    fn new(tape: &Tape, states: usize, lower: Vector<'_>, upper: Vector<'_>) -> PyResult<Self> {
        guarded(|| Self(plant::Sensors::new(tape.0.clone(), states, sides(&lower, &upper))))
    }
}

/// A traced plant in discrete time, with the box of its process noise.
#[pyfunction]
pub fn tape_dynamics(update: &Tape, lower: Vector<'_>, upper: Vector<'_>, sensors: &Sensors) -> PyResult<Dynamics> {
    guarded(|| Dynamics(Box::new(plant::Plant::new(update.0.clone(), &sides(&lower, &upper), sensors.0.clone()))))
}
