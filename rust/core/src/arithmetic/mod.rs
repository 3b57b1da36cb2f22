//! Floating-point arithmetic whose errors are bounded.

pub mod ball;
pub mod interval;
pub(crate) mod rounding;
