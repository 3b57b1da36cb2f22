//! The extension module `zonest._core`. It converts arrays, releases the GIL and maps errors, and nothing else.

mod assemble;
mod convert;
mod dynamics;
mod engine;
mod float_mode;
mod flow;
mod horizon;
mod log;
mod recovery;
mod sets;
mod simulate;
mod state;
mod tape;
mod work;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use crate::assemble::{Network, fixed_engine, online_engine, paired_engine, windowed_engine};
    #[pymodule_export]
    use crate::dynamics::Dynamics;
    #[pymodule_export]
    use crate::engine::{Engine, GapError, WorkError};
    #[pymodule_export]
    use crate::float_mode::{reset_float_mode, restore_float_mode};
    #[pymodule_export]
    use crate::flow::Flow;
    #[pymodule_export]
    use crate::horizon::{bound_of_program, horizon_engine};
    #[pymodule_export]
    use crate::recovery::{online_taken, online_widened, take_with_recovery};
    #[pymodule_export]
    use crate::sets::{from_bounds, hull, linear_map, minkowski_sum, reduce};
    #[pymodule_export]
    use crate::simulate::trajectory;
    #[pymodule_export]
    use crate::tape::{Sensors, Tape, tape_dynamics};
}
