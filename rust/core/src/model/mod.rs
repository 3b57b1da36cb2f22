//! What gives an engine the equations of a step.

pub mod flow;
pub mod forms;
pub mod tape;
pub mod trajectory;
