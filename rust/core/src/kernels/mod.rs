//! Vector kernels. Each picks its instruction set when it is called, through `pulp`.

mod product;
mod rowwise;
mod tile;

pub use product::{add_product, product};
pub use rowwise::*;
