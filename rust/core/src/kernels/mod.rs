//! Vector kernels. Each picks its instruction set when it is called, through `pulp`.

pub(crate) mod layer;
mod product;
pub(crate) mod recurrence;
mod rowwise;
pub(crate) mod series;
mod tile;

pub use product::{add_product, product};
pub use rowwise::*;

/// Returns the best instruction set for rows of this many numbers. Wider vectors than a row only cost time.
pub(crate) fn arch_for(width: usize) -> pulp::Arch {
    let _ = width;
    match pulp::Arch::new() {
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        pulp::Arch::V4(simd) if width <= 4 => pulp::Arch::V3(*simd),
        arch => arch,
    }
}
