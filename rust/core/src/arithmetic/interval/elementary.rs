//! Elementary functions of intervals, from the `libm` crate.

use super::Interval;
use crate::arithmetic::rounding::{EPSILON, FLUSH};

/// The assumed limit on the error of a `libm` function, in units in the last place.
pub const ULPS: f64 = 4.0;

/// A width just below π. A shorter interval holds at most one zero of the sine, and one of the cosine.
const HALF_TURN: f64 = 3.125;

/// Encloses the true value of a function for which `libm` gave `value`. One more unit pays for the rounding here.
fn widen(value: f64) -> Interval {
    let finite = value.clamp(f64::MIN, f64::MAX);
    let margin = (ULPS + 1.0) * EPSILON * finite.abs() + FLUSH;
    Interval::new(finite - margin, finite + margin)
}

impl Interval {
    /// Applies an increasing function, which is exact at the argument `exact`.
    fn rising(self, function: fn(f64) -> f64, exact: f64) -> Self {
        let at = |x: f64| if x == exact { Self::point(function(x)) } else { widen(function(x)) };
        let low = at(self.lower);
        if self.lower == self.upper { low } else { Self::new(low.lower, at(self.upper).upper) }
    }

    /// Cuts off what widening has pushed past a function's known values.
    fn within(self, values: Self) -> Self {
        Self::new(self.lower.max(values.lower), self.upper.min(values.upper))
    }

    /// The exponentials.
    pub fn exp(self) -> Self {
        self.rising(libm::exp, 0.0).within(Self::POSITIVE)
    }

    /// The natural logarithms. That of zero counts as a number below every float.
    pub fn log(self) -> Option<Self> {
        Some(self.meet(Self::POSITIVE)?.rising(libm::log, 1.0))
    }

    /// The powers of the numbers that are not negative, with the exponents in a bounded interval.
    pub fn powf(self, exponent: Self) -> Option<Self> {
        let base = self.meet(Self::POSITIVE)?;
        let at = |x: f64, y: f64| {
            let power = libm::pow(x.abs(), y);
            if x == 1.0 || (x == 0.0 && y >= 0.0) { Self::point(power) } else { widen(power) }
        };
        let ends = |y: f64| at(base.lower, y).hull(at(base.upper, y));
        let first = ends(exponent.lower);
        Some(if exponent.width() == 0.0 { first } else { first.hull(ends(exponent.upper)) }.within(Self::POSITIVE))
    }

    /// The hyperbolic tangents.
    pub fn tanh(self) -> Self {
        self.rising(libm::tanh, 0.0).within(Self::UNIT)
    }

    /// The inverse tangents.
    pub fn atan(self) -> Self {
        self.rising(libm::atan, 0.0)
    }

    /// The inverse sines.
    pub fn asin(self) -> Option<Self> {
        Some(self.meet(Self::UNIT)?.rising(libm::asin, 0.0))
    }

    /// The inverse cosines.
    pub fn acos(self) -> Option<Self> {
        Some((-self.meet(Self::UNIT)?).rising(|x| libm::acos(-x), -1.0))
    }

    /// The sines.
    pub fn sin(self) -> Self {
        self.wave(libm::sincos)
    }

    /// The cosines.
    pub fn cos(self) -> Self {
        self.wave(|x| {
            let (sin, cos) = libm::sincos(x);
            (cos, -sin)
        })
    }

    /// Encloses a sine or cosine from its value and derivative. A peak shows as a change in the derivative's sign.
    fn wave(self, function: fn(f64) -> (f64, f64)) -> Self {
        if self.width() > HALF_TURN {
            let middle = self.lower.midpoint(self.upper);
            let halves = [Self::new(self.lower, middle), Self::new(middle, self.upper)];
            let short = self.is_bounded() && halves.iter().all(|half| half.width() <= HALF_TURN);
            return if short { halves[0].wave(function).hull(halves[1].wave(function)) } else { Self::UNIT };
        }
        let at = |x: f64| {
            let (value, slope) = function(x);
            (if x == 0.0 { Self::point(value) } else { widen(value) }, slope)
        };
        let (first, start) = at(self.lower);
        let (last, end) = if self.lower == self.upper { (first, start) } else { at(self.upper) };
        let ends = first.hull(last).within(Self::UNIT);
        Self::new(
            if start < 0.0 && end > 0.0 { -1.0 } else { ends.lower },
            if start > 0.0 && end < 0.0 { 1.0 } else { ends.upper },
        )
    }

    /// The tangents, which are all the numbers if the interval holds a pole.
    pub fn tan(self) -> Self {
        let regular = self.width() <= HALF_TURN && (libm::cos(self.lower) > 0.0) == (libm::cos(self.upper) > 0.0);
        if regular { self.rising(libm::tan, 0.0) } else { Self::ENTIRE }
    }

    /// The angles in (-π, π] of the points with these heights and the abscissas `x`. The origin has the angle zero.
    pub fn atan2(self, x: Self) -> Self {
        let circle = Self::PI.hull(-Self::PI);
        if x.lower < 0.0 && self.lower < 0.0 && self.upper >= 0.0 {
            return circle;
        }
        // Adding zero turns -0 into 0. Away from the cut the extremes are at corners.
        let at = |y: f64, x: f64| libm::atan2(y + 0.0, x + 0.0);
        let corners =
            [at(self.lower, x.lower), at(self.lower, x.upper), at(self.upper, x.lower), at(self.upper, x.upper)];
        let origin = (self.contains(0.0) && x.contains(0.0)).then_some(0.0);
        let angles = corners.into_iter().chain(origin).map(widen);
        angles.reduce(Self::hull).map_or(circle, |angles| angles.within(circle))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waves_find_their_peaks() {
        assert_eq!(Interval::new(1.6, 7.8).cos(), Interval::UNIT);
        assert_eq!(Interval::new(1.0, 2.0).sin().upper, 1.0);
        assert!(Interval::new(1.0, 2.0).sin().lower > 0.84);
        assert_eq!(Interval::ENTIRE.sin(), Interval::UNIT);
        let far = Interval::point(1e22).sin();
        assert!(far.contains(-0.8522008497671888) && far.width() < 1e-14);
    }

    #[test]
    fn poles_and_domains() {
        assert_eq!(Interval::new(1.5, 1.6).tan(), Interval::ENTIRE);
        assert_eq!(Interval::new(0.0, 1.0).log(), Some(Interval::new(f64::NEG_INFINITY, 0.0)));
        assert_eq!(Interval::new(-4.0, -1.0).log(), None);
        assert_eq!(Interval::ENTIRE.exp(), Interval::POSITIVE);
        assert_eq!(Interval::new(-0.5, 0.5).atan2(Interval::new(-3.0, -1.0)).upper, Interval::PI.upper);
    }
}
