//! Arithmetic on intervals. An end moves outward only if it was rounded inward, so exact results stay exact.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::Interval;
use crate::arithmetic::rounding::{add_up, power_of_two};

/// Below this the error of a product may underflow, so that its sign is lost.
const TINY: f64 = power_of_two(-960);

/// Returns a number that is at least `a * b`.
#[inline]
fn mul_up(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 {
        return 0.0;
    }
    let product = a * b;
    if product.abs() < TINY {
        return if product.is_sign_negative() { product.next_up().min(0.0) } else { product.next_up() };
    }
    if a.mul_add(b, -product) > 0.0 { product.next_up() } else { product }
}

#[inline]
fn mul_down(a: f64, b: f64) -> f64 {
    -mul_up(-a, b)
}

/// Returns a number that is at least `a / b`. The divisor is not negative, and zero stands for its limit from above.
fn div_up(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == f64::INFINITY {
        return 0.0;
    }
    let quotient = a / b.abs();
    if a.abs() < TINY || quotient.abs() < TINY {
        return if a < 0.0 { quotient.next_up().min(0.0) } else { quotient.next_up() };
    }
    if (-quotient).mul_add(b, a) > 0.0 { quotient.next_up() } else { quotient }
}

/// Raises a number that is not negative to a power by repeated squaring, with a directed product.
fn raise(mut base: f64, mut exponent: u32, times: fn(f64, f64) -> f64) -> f64 {
    let mut result = 1.0;
    while exponent > 0 {
        if exponent % 2 == 1 {
            result = times(result, base);
        }
        (base, exponent) = (times(base, base), exponent / 2);
    }
    result
}

impl Interval {
    /// The absolute values.
    pub fn abs(self) -> Self {
        Self::new(self.lower.max(-self.upper).max(0.0), self.magnitude())
    }

    /// The greater of a number from each.
    pub fn max(self, other: Self) -> Self {
        Self::new(self.lower.max(other.lower), self.upper.max(other.upper))
    }

    /// The squares.
    pub fn square(self) -> Self {
        let Self { lower, upper } = self.abs();
        Self::new(mul_down(lower, lower), mul_up(upper, upper))
    }

    /// The whole powers.
    pub fn powi(self, exponent: u32) -> Self {
        let Self { lower, upper } = if exponent.is_multiple_of(2) { self.abs() } else { self };
        let up = |x: f64| if x < 0.0 { -raise(-x, exponent, mul_down) } else { raise(x, exponent, mul_up) };
        Self::new(
            if lower < 0.0 { -raise(-lower, exponent, mul_up) } else { raise(lower, exponent, mul_down) },
            up(upper),
        )
    }

    /// The square roots.
    pub fn sqrt(self) -> Option<Self> {
        let Self { lower, upper } = self.meet(Self::POSITIVE)?;
        let (low, high) = (lower.sqrt(), upper.sqrt());
        Some(Self::new(
            if mul_up(low, low) > lower { low.next_down() } else { low },
            if mul_down(high, high) < upper { high.next_up() } else { high },
        ))
    }

    /// The quotients by the negative numbers in `divisor`, and those by its positive numbers.
    pub fn quotients(self, divisor: Self) -> [Option<Self>; 2] {
        [(-self).over_positive(-divisor), self.over_positive(divisor)]
    }

    fn over_positive(self, divisor: Self) -> Option<Self> {
        let (least, most) = (divisor.lower.max(0.0), divisor.upper);
        let up = |a: f64| div_up(a, if a > 0.0 { least } else { most });
        (most > 0.0).then(|| Self::new(-up(-self.lower), up(self.upper)))
    }

    /// Narrows the interval to the numbers that some number in `other` multiplies into `product`.
    pub fn factor_of(self, product: Self, other: Self) -> Option<Self> {
        if product.contains(0.0) && other.contains(0.0) {
            return Some(self);
        }
        let [left, right] = product.quotients(other).map(|part| self.meet(part?));
        Self::join(left, right)
    }
}

impl Neg for Interval {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self::new(-self.upper, -self.lower)
    }
}

impl Add for Interval {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self::new(-add_up(-self.lower, -other.lower), add_up(self.upper, other.upper))
    }
}

impl Sub for Interval {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Interval {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let (Self { lower: a, upper: b }, Self { lower: c, upper: d }) = (self, other);
        if c >= 0.0 {
            Self::new(mul_down(a, if a < 0.0 { d } else { c }), mul_up(b, if b < 0.0 { c } else { d }))
        } else if d <= 0.0 {
            Self::new(mul_down(b, if b < 0.0 { d } else { c }), mul_up(a, if a < 0.0 { c } else { d }))
        } else {
            Self::new(mul_down(a, d).min(mul_down(b, c)), mul_up(a, c).max(mul_up(b, d)))
        }
    }
}

/// Division by zero alone gives every number. [`Interval::quotients`] tells that case apart.
impl Div for Interval {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        let [left, right] = self.quotients(other);
        Self::join(left, right).unwrap_or(Self::ENTIRE)
    }
}

/// Lets a finite float stand for its point on the right of an operator.
macro_rules! with_float {
    ($($name:ident $method:ident),*) => {$(
        impl $name<f64> for Interval {
            type Output = Self;

            #[inline]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::point(other))
            }
        }
    )*};
}

with_float!(Add add, Sub sub, Mul mul, Div div);

#[cfg(test)]
mod tests {
    use super::*;

    const INFINITY: f64 = f64::INFINITY;

    #[test]
    fn exact_results_stay_exact() {
        assert_eq!(Interval::new(-2.0, 3.0) * Interval::new(-5.0, 0.5), Interval::new(-15.0, 10.0));
        assert_eq!(Interval::new(-2.0, 3.0).powi(3), Interval::new(-8.0, 27.0));
        assert_eq!(Interval::new(-1.0, 9.0).sqrt(), Some(Interval::new(0.0, 3.0)));
        assert_eq!(Interval::new(3.0, 6.0) / -3.0, Interval::new(-2.0, -1.0));
    }

    #[test]
    fn an_inexact_result_lies_between_neighbours() {
        for result in [Interval::point(1.0) / 3.0, Interval::point(0.1) * 0.1, Interval::point(2.0).sqrt().unwrap()] {
            assert_eq!(result.lower.next_up(), result.upper);
        }
    }

    #[test]
    fn poles_overflow_and_underflow_give_no_nan() {
        assert_eq!(Interval::point(1.0) / Interval::new(0.0, 4.0), Interval::new(0.25, INFINITY));
        assert_eq!(Interval::point(1.0) / Interval::new(-0.5, 4.0), Interval::ENTIRE);
        assert_eq!(Interval::ENTIRE * 0.0, Interval::point(0.0));
        assert_eq!(Interval::POSITIVE / Interval::POSITIVE, Interval::POSITIVE);
        assert_eq!(Interval::point(1e200).square(), Interval::new(f64::MAX, INFINITY));
        assert_eq!(Interval::point(1e-200).square(), Interval::new(0.0, 5e-324));
    }
}
