//! The constants and directed operations from which every outward bound is built.
//!
//! The bindings hold the processor at round-to-nearest. A sum of `k` products, in any order and fused or not, is then within
//! `k * EPSILON / 2` of exact, relative to the sum of their magnitudes and to first order. Bounds use
//! `k * EPSILON`, and the spare factor of two pays for the higher orders.

/// Twice the unit roundoff.
pub const EPSILON: f64 = f64::EPSILON;

/// Lifts a sum of up to 2^40 non-negative error terms above its exact value.
pub const GROW: f64 = 1.0 + power_of_two(-10);

/// The engines set anything smaller to zero, so that no run meets the slow subnormal numbers.
pub const FLUSH: f64 = power_of_two(-800);

/// An absolute error that pays for all of one step's flushing and underflow. `FLOOR * EPSILON` still exceeds `FLUSH`.
pub const FLOOR: f64 = power_of_two(-747);

/// Returns 2^`exponent`, for an exponent in the normal range.
pub const fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}

/// Returns `value`, or zero if it is below [`FLUSH`].
#[inline(always)]
pub fn flush(value: f64) -> f64 {
    if value.abs() < FLUSH { 0.0 } else { value }
}

/// Lifts a floating-point sum of `terms` non-negative numbers above the exact sum.
#[inline(always)]
pub fn sum_bound(sum: f64, terms: usize) -> f64 {
    sum * (1.0 + (terms + 1) as f64 * EPSILON)
}

/// Returns a number that is at least the sum of the entries' magnitudes.
#[inline]
pub fn absolute_sum(entries: &[f64]) -> f64 {
    sum_bound(entries.iter().map(|entry| entry.abs()).sum(), entries.len())
}

/// Returns the rounded sum and its exact error (Knuth's two-sum).
#[inline(always)]
pub fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let share = sum - a;
    (sum, (a - (sum - share)) + (b - share))
}

/// Returns a number that is at least `a + b`, and equal to it if the sum is exact.
pub fn add_up(a: f64, b: f64) -> f64 {
    let (sum, error) = two_sum(a, b);
    if error <= 0.0 { sum } else { sum.next_up() }
}

/// Returns the rounded product and a bound on its error, which is zero if the product is exact.
#[inline(always)]
pub fn two_product(a: f64, b: f64) -> (f64, f64) {
    let product = a * b;
    let error = a.mul_add(b, -product).abs();
    // Near underflow the error itself may be too small to represent.
    let underflows = product.abs() < power_of_two(-960) && a != 0.0 && b != 0.0;
    (product, if underflows { error.next_up() } else { error })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn add_up_moves_only_a_sum_that_was_rounded_down() {
        assert_eq!(add_up(1.0, 0.5), 1.5);
        assert_eq!(add_up(1.0, 1e-30), 1.0 + EPSILON);
        assert_eq!(add_up(1.0, -1e-30), 1.0);
        assert_eq!(add_up(-f64::MAX, -f64::MAX), -f64::MAX);
        assert_eq!(add_up(f64::INFINITY, 1.0), f64::INFINITY);
    }

    #[test]
    fn two_product_sees_underflow() {
        assert_eq!(two_product(3.0, 0.5), (1.5, 0.0));
        assert_eq!(two_product(1.0 + EPSILON, 1.0 + EPSILON).1, EPSILON * EPSILON);
        assert!(two_product(1e-200, 1e-200).1 > 0.0);
    }
}
