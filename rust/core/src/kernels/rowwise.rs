//! Passes along the rows of a generator matrix.

use pulp::Simd;

use crate::arithmetic::rounding::{GROW, flush, sum_bound};
use crate::kernels::rows::{LANES, View, ViewMut};

/// Writes each row's absolute sum, rounded up: the half-widths of the interval hull.
#[pulp::with_simd(radii = pulp::Arch::new())]
#[inline(always)]
pub fn radii_with<S: Simd>(simd: S, generators: View<'_>, out: &mut [f64]) {
    for (i, out) in out.iter_mut().enumerate() {
        let mut sum = simd.splat_f64s(0.0);
        for &entry in S::as_simd_f64s(generators.padded(i)).0 {
            sum = simd.add_f64s(sum, simd.abs_f64s(entry));
        }
        *out = sum_bound(simd.reduce_sum_f64s(sum), generators.columns);
    }
}

/// Returns the half-widths of the hull of some generators.
pub fn half_widths(generators: View<'_>) -> Vec<f64> {
    let mut out = vec![0.0; generators.rows];
    radii(generators, &mut out);
    out
}

/// Writes the squared 2-norm of each column of `scale * generators`, and of the padding.
#[pulp::with_simd(column_norms = pulp::Arch::new())]
#[inline(always)]
pub fn column_norms_with<S: Simd>(simd: S, generators: View<'_>, scale: f64, out: &mut Vec<f64>) {
    out.clear();
    // Starting above zero keeps the sums out of the slow subnormal range.
    out.resize(generators.columns.next_multiple_of(LANES), f64::MIN_POSITIVE);
    let (sums, scale) = (S::as_mut_simd_f64s(out).0, simd.splat_f64s(scale));
    for i in 0..generators.rows {
        for (sum, &entry) in sums.iter_mut().zip(S::as_simd_f64s(generators.padded(i)).0) {
            let scaled = simd.mul_f64s(entry, scale);
            *sum = simd.mul_add_e_f64s(scaled, scaled, *sum);
        }
    }
}

/// Writes each column's 1-norm less `share` of its largest magnitude, and the same for the padding.
#[pulp::with_simd(column_excess = pulp::Arch::new())]
#[inline(always)]
pub fn column_excess_with<S: Simd>(simd: S, generators: View<'_>, share: f64, out: &mut Vec<f64>) {
    out.resize(generators.columns.next_multiple_of(LANES), 0.0);
    for (v, out) in S::as_mut_simd_f64s(out).0.iter_mut().enumerate() {
        let (mut sum, mut largest) = (simd.splat_f64s(0.0), simd.splat_f64s(0.0));
        for i in 0..generators.rows {
            let size = simd.abs_f64s(S::as_simd_f64s(generators.padded(i)).0[v]);
            (sum, largest) = (simd.add_f64s(sum, size), simd.max_f64s(largest, size));
        }
        *out = simd.mul_add_e_f64s(simd.splat_f64s(-share), largest, sum);
    }
}

/// Writes the dot product of each row with `vector`.
#[pulp::with_simd(dots = pulp::Arch::new())]
#[inline(always)]
pub fn dots_with<S: Simd>(simd: S, matrix: View<'_>, vector: &[f64], out: &mut [f64]) {
    let (head, tail) = S::as_simd_f64s(vector);
    let tail = (!tail.is_empty()).then_some(simd.partial_load_f64s(tail));
    for (i, out) in out.iter_mut().enumerate() {
        let row = S::as_simd_f64s(matrix.padded(i)).0;
        let mut sum = tail.map_or(simd.splat_f64s(0.0), |tail| simd.mul_f64s(tail, row[head.len()]));
        for (&entry, &factor) in row.iter().zip(head) {
            sum = simd.mul_add_e_f64s(entry, factor, sum);
        }
        *out = simd.reduce_sum_f64s(sum);
    }
}

/// Adds an upper bound on `matrix * vector` to `out`, for non-negative operands, with zero times infinity as zero.
pub fn add_bound(out: &mut [f64], matrix: View<'_>, vector: &[f64]) {
    const BLOCK: usize = 16;
    for (block, out) in out.chunks_mut(BLOCK).enumerate() {
        let mut sums = [0.0; BLOCK];
        let rows = View { data: &matrix.data[block * BLOCK * matrix.stride..], rows: out.len(), ..matrix };
        dots(rows, vector, &mut sums[..out.len()]);
        for (i, (out, mut sum)) in out.iter_mut().zip(sums).enumerate() {
            if sum.is_nan() {
                sum = rows.row(i).iter().zip(vector).map(|(a, b)| a * b).filter(|term| !term.is_nan()).sum();
            }
            *out += sum * GROW;
        }
    }
}

/// Adds `factors[i] * source` to each row `i`. The factors must be finite, and `source` padded like the rows.
#[pulp::with_simd(add_multiples = pulp::Arch::new())]
#[inline(always)]
pub fn add_multiples_with<S: Simd>(simd: S, rows: ViewMut<'_>, factors: &[f64], source: &[f64]) {
    let (mut rows, source) = (rows, S::as_simd_f64s(source).0);
    for (i, &factor) in factors.iter().enumerate().filter(|(_, factor)| **factor != 0.0) {
        let factor = simd.splat_f64s(factor);
        for (entry, &term) in S::as_mut_simd_f64s(rows.padded(i)).0.iter_mut().zip(source) {
            *entry = simd.mul_add_e_f64s(factor, term, *entry);
        }
    }
}

/// Sets every entry below [`crate::arithmetic::rounding::FLUSH`] to zero.
pub fn flush_rows(rows: ViewMut<'_>) {
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || rows.data.iter_mut().for_each(|entry| *entry = flush(*entry)),
    );
}
