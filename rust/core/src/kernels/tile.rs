//! The register tile that every matrix product here is made of.

use pulp::Simd;

/// Numbers that start at `start` and form rows `stride` apart.
#[derive(Clone, Copy)]
pub struct Strided {
    pub start: *const f64,
    pub stride: usize,
}

impl Strided {
    /// Skips `rows` rows.
    #[inline(always)]
    pub fn down(self, rows: usize) -> Self {
        Self { start: self.start.wrapping_add(rows * self.stride), ..self }
    }

    /// Skips `columns` columns.
    #[inline(always)]
    pub fn along(self, columns: usize) -> Self {
        Self { start: self.start.wrapping_add(columns), ..self }
    }
}

/// Returns how many vectors wide a tile of four rows can be and still fit in the registers.
#[inline(always)]
pub const fn widest<S: Simd>() -> usize {
    if S::REGISTER_COUNT >= 32 { 4 } else { 2 }
}

/// Adds `left * right` to `sums`, where `left` is `R` by `depth` and `right` is `depth` by `V` vectors.
///
/// # Safety
/// Both operands must be readable over those shapes.
#[inline(always)]
pub unsafe fn accumulate<S: Simd, const R: usize, const V: usize>(
    simd: S,
    sums: &mut [[S::f64s; V]; R],
    left: Strided,
    right: Strided,
    depth: usize,
) {
    for k in 0..depth {
        // SAFETY: row `k` of `right` is readable for `V` vectors, and the read needs no alignment.
        let row = unsafe { right.start.add(k * right.stride).cast::<[S::f64s; V]>().read_unaligned() };
        for (r, sums) in sums.iter_mut().enumerate() {
            // SAFETY: `r < R` and `k < depth`.
            let factor = simd.splat_f64s(unsafe { *left.start.add(r * left.stride + k) });
            for v in 0..V {
                sums[v] = simd.mul_add_e_f64s(factor, row[v], sums[v]);
            }
        }
    }
}
