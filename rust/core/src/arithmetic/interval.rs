//! Intervals of real numbers.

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

    /// The distance between the ends, rounded to nearest.
    pub fn width(self) -> f64 {
        self.upper - self.lower
    }

    /// Returns a centre and a radius that enclose the interval. If a side is infinite they are zero and infinity.
    pub fn ball(self) -> (f64, f64) {
        use super::rounding::add_up;
        if !(self.lower.is_finite() && self.upper.is_finite()) {
            return (0.0, f64::INFINITY);
        }
        let center = self.lower.midpoint(self.upper);
        (center, add_up(self.upper, -center).max(add_up(center, -self.lower)))
    }
}
