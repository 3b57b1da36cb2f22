//! Floating-point arithmetic whose errors are bounded.

pub mod ball;
pub(crate) mod rounding;
