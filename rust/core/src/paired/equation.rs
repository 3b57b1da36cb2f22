//! One linear equation, evaluated on intervals and rounded outward.

use crate::arithmetic::ball::Ball;
use crate::arithmetic::rounding::{EPSILON, FLOOR, GROW, absolute_sum, power_of_two};

/// Roundings beyond those of the sum: adding the noise, and solving for a state.
const FURTHER_ROUNDINGS: usize = 10;

/// A state is solved for only if its weight is in this range, so that the quotient's underflow is paid for.
const SOLVABLE: std::ops::Range<f64> = power_of_two(-250)..power_of_two(250);

/// A lower and an upper bound.
pub type Ends = [f64; 2];

struct Term {
    operand: usize,
    weight: f64,
    /// Times the operand's magnitude and `EPSILON`, bounds the term's error. It overflows before the term does.
    error: f64,
}

impl Term {
    #[inline(always)]
    fn range(&self, operands: &[Ends]) -> Ends {
        let [lower, upper] = operands[self.operand];
        if self.weight < 0.0 {
            [self.weight * upper, self.weight * lower]
        } else {
            [self.weight * lower, self.weight * upper]
        }
    }
}

/// The sum of some operands with weights, and of bounded noise.
pub struct Equation {
    terms: Vec<Term>,
    /// The places in `terms` of the states that can be solved for, and the reciprocals of their weights.
    solvable: Vec<(usize, f64)>,
    noise: f64,
}

impl Equation {
    /// Reads one row of `map * operands + noise * xi`, whose first operands are `states` states.
    pub fn new(map: &Ball, noise: &Ball, row: usize, states: usize) -> Self {
        let roundings = map.terms(row) + FURTHER_ROUNDINGS;
        let term = |j| Term { operand: j, weight: map.mid[(row, j)], error: map.error((row, j), roundings) / EPSILON };
        let terms: Vec<Term> = (0..map.mid.ncols()).map(term).filter(|term| term.error != 0.0).collect();
        let solvable =
            terms.iter().enumerate().filter(|(_, t)| t.operand < states && SOLVABLE.contains(&t.weight.abs()));
        let generators: Vec<f64> = noise.mid.row(row).iter().copied().collect();
        Self {
            solvable: solvable.map(|(place, term)| (place, term.weight.recip())).collect(),
            noise: absolute_sum(&generators) + noise.unit_error(row, FURTHER_ROUNDINGS) + FLOOR,
            terms,
        }
    }

    /// Bounds the sum. An end is NaN if an operand is missing, and may be if one is unbounded.
    #[inline(always)]
    pub fn range(&self, operands: &[Ends]) -> Ends {
        let ([mut lower, mut upper], mut error) = ([0.0; 2], 0.0);
        for term in &self.terms {
            let ([low, high], [from, to]) = (term.range(operands), operands[term.operand]);
            (lower, upper) = (lower + low, upper + high);
            error += term.error * if -from > to { -from } else { to };
        }
        let slack = self.noise + error * (EPSILON * GROW);
        [lower - slack, upper + slack]
    }

    /// Given that the sum is zero, and its `range`, bounds each state by all the other terms.
    #[inline(always)]
    pub fn solve<'a>(&'a self, operands: &'a [Ends], range: Ends) -> impl Iterator<Item = (usize, Ends)> + 'a {
        self.solvable.iter().map(move |&(place, reciprocal)| {
            let term = &self.terms[place];
            let [low, high] = term.range(operands);
            let ends = [(high - range[1]) * reciprocal, (low - range[0]) * reciprocal];
            (term.operand, if reciprocal < 0.0 { [ends[1], ends[0]] } else { ends })
        })
    }
}

/// Narrows `ends` to `other`, in which NaN says nothing.
#[inline(always)]
pub fn intersect(ends: &mut Ends, other: Ends) {
    ends[0] = if other[0] > ends[0] { other[0] } else { ends[0] };
    ends[1] = if other[1] < ends[1] { other[1] } else { ends[1] };
}
