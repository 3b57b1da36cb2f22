//! Vector kernels. Each picks its instruction set when it is called, through `pulp`.

pub(crate) mod layer;
mod product;
mod rowwise;
pub(crate) mod series;
mod tile;

pub use product::{add_product, product};
pub use rowwise::*;
