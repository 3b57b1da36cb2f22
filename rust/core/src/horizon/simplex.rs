//! A dense dual simplex method with bounded variables, which suggests the multipliers for a bound.
//!
//! Every variable and every constraint has two finite sides, so any basis is dual feasible once each variable rests on
//! the side that its reduced cost favours. The method can therefore start from the last step's basis and stop at any
//! point. Nothing here has to be right for the bound to hold: see [`Program::certify`].

use pulp::Simd;

use super::dense::{Dense, Labels, least};
use super::inverse::Inverse;
use super::program::{Program, add_multiple};
use crate::kernels::rows::LANES;
use crate::model::forms::Fault;

/// A side may be passed by this share of the distance between the two sides.
const FEASIBLE: f64 = 1e-7;

/// How much a violated column counts, beside a violated constraint. Putting constraints first saves a tenth of the pivots.
const COLUMN_SHARE: f64 = 0.2;

/// The least entry on which to pivot; the least with which an old basis is taken up again; and one that is ample.
const PIVOT: f64 = 1e-10;
const WARM_PIVOT: f64 = 1e-9;
const AMPLE_PIVOT: f64 = 1e-3;

/// Costs are moved by up to this share, and by up to this much, so that ties do not stall the method.
const PERTURBATION: (f64, f64) = (1e-7, 1e-12);

/// The ratios that stand for no step at all, and for a variable that never stops one.
const NO_STEP: f64 = 1e-300;
const NEVER: f64 = 1e300;

/// Stands among the basic columns for the slack of a constraint that has just become active.
const SLACK: usize = usize::MAX;

/// Where the method stopped. Any content is a valid place to start from.
#[derive(Clone, Default)]
pub struct Basis {
    /// The active constraints.
    pub active: Vec<usize>,
    /// As many columns, which lie between their bounds.
    pub basic: Vec<usize>,
}

/// The method's working space. Only `dense` carries over from one objective to the next.
#[derive(Default)]
pub struct Simplex {
    pub dense: Dense,
    basis: Basis,
    inverse: Inverse,
    /// For each column: its reduced cost, its rate of change, and its bound (±1, or 0 if it is basic).
    reduced: Vec<f64>,
    rates: Vec<f64>,
    point: Vec<f64>,
    /// For each constraint: the side on which it is held (±1) or 0, its value at `point`, and that with the basic columns.
    sides: Vec<f64>,
    partial: Vec<f64>,
    values: Vec<f64>,
    /// For each active constraint: its multiplier, and two more numbers.
    multipliers: Vec<f64>,
    operand: Vec<f64>,
    product: Vec<f64>,
    /// The step at which each column, and then each active constraint, changes sides.
    ratios: Vec<f64>,
    labels: Labels,
    /// Fixed numbers between a half and one.
    jitter: Vec<f64>,
}

/// A basic variable that lies beyond the bound of this sign, by this much more than half of what is allowed.
///
/// Where flipping every other variable only just brings it back, rounding could otherwise leave some excess over.
struct Violation {
    position: usize,
    sign: f64,
    excess: f64,
}

impl Simplex {
    /// Returns a proved upper bound on `cost * xi`, after at most `pivots` pivots from `basis`, which is updated.
    ///
    /// # Errors
    /// If it is proved that no point of the box meets the constraints.
    #[inline(always)]
    pub fn maximise<S: Simd>(
        &mut self,
        simd: S,
        program: &Program,
        cost: &[f64],
        basis: &mut Basis,
        pivots: usize,
    ) -> Result<f64, Fault> {
        self.factorise(simd, program, cost.len(), basis);
        self.choose_sides(simd, cost);
        for _ in 0..pivots {
            let Some(violation) = self.price(simd) else { break };
            if !self.pivot(simd, violation) {
                // The direction is a Farkas certificate if it proves that zero is negative.
                self.rates.fill(0.0);
                if program.certify(simd, &mut self.rates, &self.basis.active, &self.operand) < 0.0 {
                    return Err(Fault::Contradiction);
                }
                break;
            }
        }
        self.reduced.copy_from_slice(cost);
        self.cancel_basic_costs(simd);
        std::mem::swap(basis, &mut self.basis);
        Ok(program.certify(simd, &mut self.reduced, &basis.active, &self.multipliers))
    }

    /// Takes up as much of an old basis as is still regular.
    #[inline(always)]
    fn factorise<S: Simd>(&mut self, simd: S, program: &Program, columns: usize, old: &mut Basis) {
        let largest = (program.len().min(columns) + 1).next_multiple_of(LANES);
        self.inverse.clear(largest);
        self.basis.active.clear();
        self.basis.basic.clear();
        self.sides.clear();
        let resize = |vectors: [&mut Vec<f64>; 3], length| vectors.into_iter().for_each(|v| v.resize(length, 0.0));
        resize([&mut self.sides, &mut self.partial, &mut self.values], self.dense.lower.len());
        resize([&mut self.multipliers, &mut self.operand, &mut self.product], largest);
        resize([&mut self.reduced, &mut self.rates, &mut self.point], columns);
        self.ratios.resize(columns + largest, 0.0);
        self.labels.reserve(self.ratios.len().max(self.sides.len()));

        old.basic.retain(|&column| column < columns);
        for &index in old.active.iter().filter(|&&index| index < program.len()) {
            if old.basic.is_empty() || self.sides[index] != 0.0 || self.basis.active.len() == columns {
                continue;
            }
            let position = self.activate(simd, index);
            let mut best = (0, 0.0);
            for (place, &column) in old.basic.iter().enumerate() {
                let (entries, terms) = (self.dense.columns.get(column), self.basis.active.iter().zip(&self.operand));
                let pivot = terms.fold(0.0, |sum, (&index, weight)| sum + weight * entries[index]).abs();
                if pivot > best.1 {
                    best = (place, pivot);
                }
                if pivot > AMPLE_PIVOT {
                    break;
                }
            }
            if best.1 > WARM_PIVOT {
                self.sides[index] = 1.0;
                self.enter_column(simd, position, old.basic.remove(best.0));
            } else {
                self.deactivate(position, position);
            }
        }
    }

    /// Puts every variable that is not basic on the side that its reduced cost favours.
    #[inline(always)]
    fn choose_sides<S: Simd>(&mut self, simd: S, cost: &[f64]) {
        let known = self.jitter.len();
        self.jitter.extend((known..cost.len()).map(|j| 0.5 + (j as f64 * std::f64::consts::SQRT_2).fract() / 2.0));
        for ((reduced, cost), jitter) in self.reduced.iter_mut().zip(cost).zip(&self.jitter) {
            *reduced = cost + jitter * (PERTURBATION.0 * cost.abs() + PERTURBATION.1);
        }
        self.cancel_basic_costs(simd);
        let terms = self.basis.active.iter().zip(&self.multipliers).map(|(&index, multiplier)| (index, -multiplier));
        self.dense.rows.accumulate(simd, &mut self.reduced, terms.clone());
        terms.for_each(|(index, negated)| self.sides[index] = 1.0_f64.copysign(-negated));
        for (side, reduced) in self.point.iter_mut().zip(&self.reduced) {
            *side = 1.0_f64.copysign(*reduced);
        }
        self.basis.basic.iter().for_each(|&column| self.point[column] = 0.0);
        self.partial.fill(0.0);
        self.dense.columns.accumulate(simd, &mut self.partial, self.point.iter().copied().enumerate());
    }

    /// Sets the multipliers that cancel the entries of `reduced` in the basic columns.
    #[inline(always)]
    fn cancel_basic_costs<S: Simd>(&mut self, simd: S) {
        self.product[self.inverse.height().saturating_sub(LANES)..][..LANES].fill(0.0);
        for (cost, &column) in self.product.iter_mut().zip(&self.basis.basic) {
            *cost = if column == SLACK { 0.0 } else { self.reduced[column] };
        }
        self.inverse.apply_transposed(simd, &self.product, &mut self.multipliers);
    }

    /// Makes a constraint active with its own slack basic. Returns the slack's position, whose row is left in `operand`.
    #[inline(always)]
    fn activate<S: Simd>(&mut self, simd: S, index: usize) -> usize {
        let (Basis { active, basic }, row) = (&mut self.basis, self.dense.rows.get(index));
        self.product[self.inverse.height().saturating_sub(LANES)..][..LANES].fill(0.0);
        self.product.iter_mut().zip(&*basic).for_each(|(to, &column)| *to = row[column]);
        self.inverse.apply_transposed(simd, &self.product, &mut self.operand);
        self.inverse.push(simd, &self.operand);
        (self.operand[active.len()], self.multipliers[active.len()]) = (-1.0, 0.0);
        active.push(index);
        basic.push(SLACK);
        basic.len() - 1
    }

    /// Removes the active constraint at `place`, whose slack is basic at `position`.
    #[inline(always)]
    fn deactivate(&mut self, position: usize, place: usize) {
        self.inverse.swap_remove(position, place);
        self.basis.basic.swap_remove(position);
        self.sides[self.basis.active.swap_remove(place)] = 0.0;
        self.multipliers[place] = self.multipliers[self.basis.active.len()];
    }

    #[inline(always)]
    fn enter_column<S: Simd>(&mut self, simd: S, position: usize, column: usize) {
        let entries = self.dense.columns.get(column);
        self.inverse.apply(simd, self.basis.active.iter().map(|&index| entries[index]), &mut self.product);
        self.inverse.exchange(simd, position, &self.product);
        self.basis.basic[position] = column;
    }

    /// Moves a column to a bound, or to zero as it becomes basic.
    #[inline(always)]
    fn place<S: Simd>(&mut self, simd: S, column: usize, side: f64) {
        add_multiple(simd, &mut self.partial, side - self.point[column], self.dense.columns.get(column));
        self.point[column] = side;
    }

    /// Finds the variable that is furthest outside its sides for the distance between them, and makes it basic.
    #[inline(always)]
    fn price<S: Simd>(&mut self, simd: S) -> Option<Violation> {
        let Dense { lower, upper, weights, columns, .. } = &self.dense;
        for (residual, &index) in self.operand.iter_mut().zip(&self.basis.active) {
            *residual = [lower[index], upper[index]][usize::from(self.sides[index] > 0.0)] - self.partial[index];
        }
        self.inverse.apply(simd, self.operand[..self.basis.active.len()].iter().copied(), &mut self.product);
        self.values.copy_from_slice(&self.partial);
        let basic = self.basis.basic.iter().copied().zip(self.product.iter().copied());
        columns.accumulate(simd, &mut self.values, basic.clone());
        let sizes = basic.enumerate().map(|(position, (_, value))| self.labels.label_one(value.abs(), position));
        let furthest = sizes.fold(0.0, |furthest, size| if size > furthest { size } else { furthest });

        let (zero, mut largest) = (simd.splat_f64s(0.0), simd.splat_f64s(0.0));
        let [low, high, weight, side] = [lower, upper, weights, &self.sides].map(|values| S::as_simd_f64s(values).0);
        for (place, &value) in S::as_simd_f64s(&self.values).0.iter().enumerate() {
            let excess = simd.max_f64s(simd.sub_f64s(value, high[place]), simd.sub_f64s(low[place], value));
            let share = self.labels.label(simd, simd.mul_f64s(excess, weight[place]), place);
            let is_greater = simd.greater_than_f64s(share, largest);
            largest = simd.select_f64s(simd.and_m64s(is_greater, simd.equal_f64s(side[place], zero)), share, largest);
        }
        let largest = simd.reduce_max_f64s(largest);
        let share = (furthest - 1.0) / 2.0;
        if largest <= FEASIBLE.max(COLUMN_SHARE * share) {
            let position = self.labels.position(furthest);
            let value = self.product[position];
            return (share > FEASIBLE).then_some(Violation {
                position,
                sign: value.signum(),
                excess: value.abs() - 1.0 - FEASIBLE,
            });
        }
        let index = self.labels.position(largest);
        let (above, below) = (self.values[index] - upper[index], lower[index] - self.values[index]);
        let excess = above.max(below) - FEASIBLE / 2.0 / weights[index];
        Some(Violation { position: self.activate(simd, index), sign: 1.0_f64.copysign(above), excess })
    }

    /// Finds the direction in which the multipliers move, in `operand`, and the step at which each variable flips.
    #[inline(always)]
    fn find_ratios<S: Simd>(&mut self, simd: S, position: usize, sign: f64) {
        let columns = self.point.len();
        self.rates.fill(0.0);
        self.ratios[columns..][..self.inverse.height()].fill(NEVER);
        for (place, (&index, entry)) in self.basis.active.iter().zip(self.inverse.row(position)).enumerate() {
            let rate = -sign * entry;
            self.operand[place] = rate;
            let ratio = self.labels.label_one((-self.multipliers[place] / rate).max(NO_STEP), columns + place);
            self.ratios[columns + place] = if self.sides[index] * rate < -PIVOT { ratio } else { NEVER };
        }
        let terms = self.basis.active.iter().zip(&self.operand).map(|(&index, rate)| (index, -rate));
        self.dense.rows.accumulate(simd, &mut self.rates, terms);
        let (pivot, no_step, never) = (simd.splat_f64s(-PIVOT), simd.splat_f64s(NO_STEP), simd.splat_f64s(NEVER));
        let [rates, reduced, point] = [&self.rates, &self.reduced, &self.point].map(|values| S::as_simd_f64s(values).0);
        for (place, out) in S::as_mut_simd_f64s(&mut self.ratios[..columns]).0.iter_mut().enumerate() {
            let ratio = simd.max_f64s(simd.neg_f64s(simd.div_f64s(reduced[place], rates[place])), no_step);
            let flips = simd.less_than_f64s(simd.mul_f64s(point[place], rates[place]), pivot);
            *out = simd.select_f64s(flips, self.labels.label(simd, ratio, place), never);
        }
    }

    /// Moves the multipliers as far as that lowers the bound, flipping each variable that they pass on the way.
    ///
    /// Returns false if the bound falls without end.
    #[inline(always)]
    fn pivot<S: Simd>(&mut self, simd: S, violation: Violation) -> bool {
        let (Violation { position, sign, mut excess }, columns) = (violation, self.point.len());
        self.find_ratios(simd, position, sign);
        let (variable, step) = loop {
            let ratio = least(simd, &self.ratios[..columns + self.inverse.height()]);
            let variable = self.labels.position(ratio);
            if !(NO_STEP / 2.0..NEVER / 2.0).contains(&ratio) {
                return false;
            }
            self.ratios[variable] = NEVER;
            if let Some(place) = variable.checked_sub(columns) {
                let (index, rate) = (self.basis.active[place], self.operand[place]);
                excess -= (self.dense.upper[index] - self.dense.lower[index]) * rate.abs();
                if excess <= 0.0 {
                    break (variable, -self.multipliers[place] / rate);
                }
                self.sides[index] = -self.sides[index];
            } else {
                excess -= 2.0 * self.rates[variable].abs();
                if excess <= 0.0 {
                    break (variable, -self.reduced[variable] / self.rates[variable]);
                }
                self.place(simd, variable, -self.point[variable]);
            }
        };

        let size = self.basis.active.len();
        add_multiple(simd, &mut self.reduced, step, &self.rates);
        self.multipliers[..size]
            .iter_mut()
            .zip(&self.operand)
            .for_each(|(multiplier, rate)| *multiplier += step * rate);
        match self.basis.basic[position] {
            SLACK => self.sides[self.basis.active[position]] = sign,
            column => self.place(simd, column, sign),
        }
        if let Some(place) = variable.checked_sub(columns) {
            self.product.iter_mut().zip(self.inverse.column(place)).for_each(|(to, entry)| *to = -entry);
            self.inverse.exchange(simd, position, &self.product);
            self.deactivate(position, place);
        } else {
            self.place(simd, variable, 0.0);
            self.enter_column(simd, position, variable);
        }
        true
    }
}
