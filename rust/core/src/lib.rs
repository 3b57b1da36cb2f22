//! The numerics of zonest: zonotopes, and three engines that bound the state of a linear or nonlinear plant.
//!
//! Every bound is rounded outward: it holds for the exact real numbers that the inputs stand for.

pub mod arithmetic;
pub mod batch;
pub mod engine;
pub mod fixed;
pub mod horizon;
pub mod kernels;
pub mod model;
pub mod online;
pub mod paired;
pub mod recovery;
pub mod sets;
pub mod state;
