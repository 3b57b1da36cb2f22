//! Bounds on one state from its rate near one face of the box, as in Müller's theorem on differential inequalities.
//!
//! Only a path near the upper face can raise the upper bound. Over a wide box or across a jump, where no line fits the
//! plant, this still sees that friction or a cubic spring pushes the state back.

use crate::arithmetic::interval::Interval;
use crate::model::tape::{Ranges, Tape};

/// The steps of the search for the lowest level that a falling bound reaches.
const BISECTIONS: usize = 5;

/// The tries at a level that a rising bound stays below.
const CEILINGS: usize = 3;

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
        let (mut ceiling, mut hoped) = (start.next_up(), f64::INFINITY);
        for _ in (0..CEILINGS).take_while(|_| start.is_finite()) {
            hoped = self.reached(state, sign, start, Interval::new(start, ceiling));
            if hoped < ceiling {
                break;
            }
            (ceiling, hoped) = ((hoped + (hoped - start) / 4.0).next_up(), f64::INFINITY);
        }
        let worthwhile = hoped < start && hoped < best - 0.05 * (start - hoped);
        best = best.min(hoped.max(start));
        if worthwhile {
            let (mut low, mut high) = (start - 1.25 * (start - hoped), start);
            for _ in 0..BISECTIONS {
                let level = low.midpoint(high).max(f64::MIN);
                let reached = self.reached(state, sign, start, Interval::new(level, ceiling));
                if reached < ceiling {
                    best = best.min(reached.max(level));
                }
                (low, high) = if reached <= level { (low, level) } else { (level, high) };
            }
        }
        best
    }

    /// Where a path from `start` would end at the greatest rate found in a slab around `start`.
    ///
    /// If that is below the top of the slab, no true path gets there. One that ends in the slab has then had at most
    /// that rate since it began, or since it was last at the bottom. So no path ends above both this and the bottom.
    fn reached(&mut self, state: usize, sign: f64, start: f64, slab: Interval) -> f64 {
        let whole = self.variables[state];
        let Some(part) = whole.meet(slab * sign) else { return f64::INFINITY };
        self.variables[state] = part;
        let defined = self.ranges.evaluate(self.tape, self.variables).is_ok();
        self.variables[state] = whole;
        // No path enters a slab in which the plant is undefined.
        let rate = if defined { self.ranges.output(self.tape, state) * sign } else { Interval::point(0.0) };
        (rate * self.duration + start).upper
    }
}
