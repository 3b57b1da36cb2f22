//! Bounds on one state from its rate near one face of the box, as in Müller's theorem on differential inequalities.
//!
//! Only a path near the upper face can raise the upper bound. Over a wide box or across a jump, where no line fits the
//! plant, this still sees that friction or a cubic spring pushes the state back.

use crate::arithmetic::interval::Interval;
use crate::model::tape::{Ranges, Tape};

/// The steps of the search for the lowest level that a falling bound reaches.
const BISECTIONS: usize = 5;

/// One piece of time, over which the tape's variables stay in a box.
pub struct Faces<'a> {
    pub tape: &'a Tape,
    pub ranges: &'a mut Ranges,
    pub variables: &'a mut [Interval],
    pub duration: Interval,
}

impl Faces<'_> {
    /// Narrows `end`, which holds a state at the end of the piece, given that it began in `start`.
    pub fn narrow(&mut self, state: usize, start: Interval, end: Interval) -> Option<Interval> {
        let upper = self.upper(state, 1.0, start.upper, end.upper);
        let lower = -self.upper(state, -1.0, -start.lower, -end.lower);
        (lower <= upper).then_some(Interval::new(lower, upper))
    }

    /// Improves `best`, an upper bound on `sign` times the state, which began at no more than `start`.
    fn upper(&mut self, state: usize, sign: f64, start: f64, mut best: f64) -> f64 {
        if start.is_infinite() {
            return best;
        }
        let hoped = self.reached(state, sign, start, start);
        let worthwhile = hoped < best - 0.05 * (start - hoped);
        best = best.min(hoped.max(start));
        if hoped < start && worthwhile {
            let (mut low, mut high) = (start - 1.25 * (start - hoped), start);
            for _ in 0..BISECTIONS {
                let level = low.midpoint(high).max(f64::MIN);
                let reached = self.reached(state, sign, start, level);
                best = best.min(reached.max(level));
                (low, high) = if reached <= level { (low, level) } else { (level, high) };
            }
        }
        best
    }

    /// Where a path from `start` would end at the greatest rate found above `level`, which is no higher than `start`.
    ///
    /// A true path that ends above the level has had at most that rate since it began, or since it was last at the
    /// level. So it ends no higher than the greater of this and the level.
    fn reached(&mut self, state: usize, sign: f64, start: f64, level: f64) -> f64 {
        let whole = self.variables[state];
        let Some(part) = whole.meet(Interval::new(level, f64::INFINITY) * sign) else { return f64::INFINITY };
        self.variables[state] = part;
        let defined = self.ranges.evaluate(self.tape, self.variables).is_ok();
        self.variables[state] = whole;
        if defined {
            (self.ranges.output(self.tape, state) * sign * self.duration + start).upper
        } else {
            f64::INFINITY
        }
    }
}
