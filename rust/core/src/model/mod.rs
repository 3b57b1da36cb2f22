//! What gives an engine the equations of a step.

pub mod trajectory;
