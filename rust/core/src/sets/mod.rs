//! Zonotopes, and their reduction to fewer generators.

pub(crate) mod basis;
pub mod reduction;
mod state;
pub mod zonotope;
