//! Passes over time series: rows of a few channels, stored one after another with no padding.

use pulp::Simd;

use crate::arithmetic::rounding::{FLUSH, flush};
use crate::kernels::rows::LANES;

/// Copies `from` to `to`, flushing what is tiny.
#[inline(always)]
pub fn copy_flushed(to: &mut [f64], from: &[f64]) {
    to.iter_mut().zip(from).for_each(|(to, &from)| *to = flush(from));
}

/// Writes each channel's largest magnitude. There is one channel for each entry of `out`.
///
/// A block of as many rows as a vector has lanes is a whole number of vectors, so each lane sees a single channel.
#[inline(always)]
pub fn peaks<S: Simd>(simd: S, series: &[f64], out: &mut [f64]) {
    let width = out.len();
    out.fill(0.0);
    if width == 0 {
        return;
    }
    let mut rest = series;
    if series.len() >= 4 * LANES * width {
        let (head, tail) = series.split_at(series.len() - series.len() % (4 * S::F64_LANES * width));
        let (vectors, mut channel) = (S::as_simd_f64s(head).0, 0);
        for v in 0..width {
            // Four maxima at once, so that none waits for the last.
            let mut parts = [simd.splat_f64s(0.0); 4];
            for blocks in vectors.chunks_exact(4 * width) {
                for (block, part) in parts.iter_mut().enumerate() {
                    *part = simd.max_f64s(*part, simd.abs_f64s(blocks[block * width + v]));
                }
            }
            let peak = simd.max_f64s(simd.max_f64s(parts[0], parts[1]), simd.max_f64s(parts[2], parts[3]));
            for &lane in bytemuck::cast_slice::<S::f64s, f64>(&[peak]) {
                out[channel] = if lane > out[channel] { lane } else { out[channel] };
                channel = if channel + 1 == width { 0 } else { channel + 1 };
            }
        }
        rest = tail;
    }
    while !rest.is_empty() {
        let (row, tail) = rest.split_at(width);
        out.iter_mut().zip(row).for_each(|(peak, value)| *peak = if value.abs() > *peak { value.abs() } else { *peak });
        rest = tail;
    }
}

/// Writes `center - radius` and `center + radius`, where `pattern` repeats the channels' radii over [`LANES`] rows and
/// [`LANES`] more numbers.
#[inline(always)]
pub fn widen<S: Simd>(simd: S, center: &[f64], pattern: &[f64], lower: &mut [f64], upper: &mut [f64]) {
    let singly = |center: &[f64], radii: &[f64], lower: &mut [f64], upper: &mut [f64]| {
        for (((center, lower), upper), radius) in center.iter().zip(lower).zip(upper).zip(radii) {
            (*lower, *upper) = (center - radius, center + radius);
        }
    };
    // NumPy does not align its arrays to cache lines, and a store across two lines costs twice as much.
    let head = (lower.as_ptr().addr().wrapping_neg() / size_of::<f64>() % LANES).min(center.len());
    singly(&center[..head], pattern, lower, upper);
    let pattern = &pattern[head..][..pattern.len() - LANES];
    let (centers, center_tail) = S::as_simd_f64s(&center[head..]);
    let (lowers, lower_tail) = S::as_mut_simd_f64s(&mut lower[head..]);
    let (uppers, upper_tail) = S::as_mut_simd_f64s(&mut upper[head..]);
    let (radii, mut at) = (S::as_simd_f64s(pattern).0, 0);
    for ((&center, lower), upper) in centers.iter().zip(lowers).zip(uppers) {
        *lower = simd.sub_f64s(center, radii[at]);
        *upper = simd.add_f64s(center, radii[at]);
        at = if at + 1 == radii.len() { 0 } else { at + 1 };
    }
    singly(center_tail, &pattern[at * S::F64_LANES..], lower_tail, upper_tail);
}

/// Returns `values` with zero for what is tiny or not finite.
#[inline(always)]
pub fn fit<S: Simd>(simd: S, values: S::f64s) -> S::f64s {
    let size = simd.abs_f64s(values);
    let large = simd.less_than_or_equal_f64s(simd.splat_f64s(FLUSH), size);
    let finite = simd.less_than_or_equal_f64s(size, simd.splat_f64s(f64::MAX));
    simd.select_f64s(simd.and_m64s(large, finite), values, simd.splat_f64s(0.0))
}
