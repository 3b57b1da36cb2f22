//! Intervals of real numbers.
//!
//! Each operation returns an interval that holds its result for all operands at which it is defined, and None if
//! there are no such operands. An infinite side stands for numbers without bound, so zero times it is zero.

mod elementary;
mod operators;

pub use elementary::ULPS;

/// The real numbers from `lower` to `upper`. A side may be infinite, and neither is ever NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    /// The least value.
    pub lower: f64,
    /// The greatest value.
    pub upper: f64,
}

impl Interval {
    /// Every real number.
    pub const ENTIRE: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);

    /// The numbers that are not negative.
    pub const POSITIVE: Self = Self::new(0.0, f64::INFINITY);

    /// The numbers from -1 to 1.
    pub const UNIT: Self = Self::new(-1.0, 1.0);

    /// The two floats around π.
    pub const PI: Self = Self::new(std::f64::consts::PI, std::f64::consts::PI.next_up());

    /// Returns the interval with these ends.
    pub const fn new(lower: f64, upper: f64) -> Self {
        Self { lower, upper }
    }

    /// Returns the interval that holds one number.
    pub const fn point(value: f64) -> Self {
        Self::new(value, value)
    }

    /// Returns the numbers in both, or None if there is none.
    pub fn meet(self, other: Self) -> Option<Self> {
        let both = Self::new(self.lower.max(other.lower), self.upper.min(other.upper));
        (both.lower <= both.upper).then_some(both)
    }

    /// Returns the least interval that holds both.
    pub fn hull(self, other: Self) -> Self {
        Self::new(self.lower.min(other.lower), self.upper.max(other.upper))
    }

    /// Returns the least interval that holds those of the two that exist.
    pub fn join(a: Option<Self>, b: Option<Self>) -> Option<Self> {
        a.zip(b).map(|(a, b)| a.hull(b)).or(a).or(b)
    }

    /// Returns an interval that holds the numbers within `radius` of a finite `center`.
    pub fn around(center: f64, radius: f64) -> Self {
        Self::new(-radius, radius) + center
    }

    /// Whether `value` lies in the interval.
    pub fn contains(self, value: f64) -> bool {
        self.lower <= value && value <= self.upper
    }

    /// Whether both sides are finite.
    pub fn is_bounded(self) -> bool {
        self.lower.is_finite() && self.upper.is_finite()
    }

    /// The greatest absolute value.
    pub fn magnitude(self) -> f64 {
        self.upper.max(-self.lower)
    }

    /// The distance between the ends, rounded to nearest.
    pub fn width(self) -> f64 {
        self.upper - self.lower
    }

    /// Returns a centre and a radius that enclose the interval. If a side is infinite they are zero and infinity.
    pub fn ball(self) -> (f64, f64) {
        use crate::arithmetic::rounding::add_up;
        if !(self.lower.is_finite() && self.upper.is_finite()) {
            return (0.0, f64::INFINITY);
        }
        let center = self.lower.midpoint(self.upper);
        (center, add_up(self.upper, -center).max(add_up(center, -self.lower)))
    }
}
