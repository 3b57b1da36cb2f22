//! The numerics of zonest: zonotopes, and two engines that bound the state of a linear plant.
//!
//! Every bound is rounded outward: it holds for the exact real numbers that the inputs stand for.

mod basis;
pub mod kernels;
pub mod reduction;
mod rounding;
pub mod rows;
pub mod trajectory;
pub mod zonotope;
