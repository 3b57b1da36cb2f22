//! What gives an engine the equations of a step: stored matrices, a recorded function, or a flow.

pub mod flow;
pub mod forms;
pub mod linearised;
pub mod matrices;
mod readings;
pub mod source;
pub mod stage;
pub mod tape;
pub mod trajectory;
