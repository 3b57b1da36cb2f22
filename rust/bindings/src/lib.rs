//! The extension module `zonest._core`. It converts arrays, releases the GIL and maps errors, and nothing else.

mod convert;
mod sets;
mod simulate;
mod work;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use crate::sets::{from_bounds, hull, linear_map, minkowski_sum, reduce};
    #[pymodule_export]
    use crate::simulate::trajectory;
}
