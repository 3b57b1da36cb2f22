//! Vector kernels. Each picks its instruction set when it is called, through `pulp`.

pub(crate) mod ahead;
pub(crate) mod layer;
mod product;
pub(crate) mod recurrence;
pub mod rows;
mod rowwise;
mod select;
pub(crate) mod series;
pub(crate) mod small;
mod tile;

pub use product::{add_product, product};
pub use rowwise::*;
pub(crate) use select::Selector;
