//! A dense dual simplex method with bounded variables, which suggests the multipliers for a bound.
//!
//! Every variable and every constraint has two finite sides, so any basis is dual feasible once each variable rests on
//! the side that its reduced cost favours. The method can therefore start from the last step's basis and stop at any
//! point. Nothing here has to be right for the bound to hold: see [`Program::certify`].

use pulp::Simd;

use super::inverse::Inverse;
use super::program::{Constraint, Objective, Program, Stamp, add_multiple, dot};
use super::ratio::{Breakpoint, weighted_select};
use crate::arithmetic::interval::Interval;
use crate::kernels::rows::{LANES, Rows};
use crate::model::forms::Fault;

/// A side may be passed by this share of the distance between the two sides, and by `NOISE` in any case.
const FEASIBLE: f64 = 1e-7;
const NOISE: f64 = 1e-14;

/// The least entry on which to pivot.
const PIVOT: f64 = 1e-13;

/// The least pivot with which an old basis is taken up again.
const WARM_PIVOT: f64 = 1e-9;

/// Costs are moved by up to this share, and by `NOISE`, so that ties do not stall the method.
const PERTURBATION: f64 = 1e-9;

/// Stands among the basic columns for the slack of a constraint that has just become active.
const SLACK: usize = usize::MAX;

/// Where the method stopped. Any content is a valid place to start from.
#[derive(Clone, Default)]
pub struct Basis {
    /// The active constraints.
    pub active: Vec<usize>,
    /// One for each active constraint.
    pub multipliers: Vec<f64>,
    /// As many columns, which lie between their bounds.
    pub basic: Vec<usize>,
}

impl Basis {
    /// The active constraints with their multipliers.
    pub fn weights(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.active.iter().copied().zip(self.multipliers.iter().copied())
    }
}

/// The method's working space, which carries nothing from one program to the next.
#[derive(Default)]
pub struct Solver {
    basis: Basis,
    inverse: Inverse,
    /// For each column: its reduced cost, its rate of change, and its bound (±1, or 0 if it is basic).
    reduced: Vec<f64>,
    rates: Vec<f64>,
    point: Vec<f64>,
    /// For each constraint, the side on which it is held (±1), or 0 if it is not active.
    sides: Vec<f64>,
    /// Two vectors with an entry for each active constraint.
    operand: Vec<f64>,
    product: Vec<f64>,
    breakpoints: Vec<Breakpoint>,
    /// Fixed numbers between a half and one.
    jitter: Vec<f64>,
}

impl Clone for Solver {
    fn clone(&self) -> Self {
        Self::default()
    }
}

/// A basic variable that lies beyond the bound of this sign, by this much.
struct Violation {
    position: usize,
    sign: f64,
    excess: f64,
}

impl Solver {
    /// Returns a proved upper bound on the objective, after at most `pivots` pivots from `basis`, which is updated.
    ///
    /// # Errors
    /// If it is proved that no point of the box meets the constraints.
    pub fn maximise(
        &mut self,
        program: &Program,
        objective: &Objective,
        basis: &mut Basis,
        pivots: usize,
    ) -> Result<f64, Fault> {
        maximise(self, program, &objective.entries, basis, pivots).map(|bound| objective.unscaled(bound))
    }

    /// Returns a proved upper bound on the objective from these multipliers alone.
    pub fn bound(
        &mut self,
        program: &Program,
        objective: &Objective,
        multipliers: impl Iterator<Item = (usize, f64)> + Clone,
    ) -> f64 {
        let longest = multipliers.clone().map(|(index, _)| program.row(index).len()).max().unwrap_or(0);
        self.reduced.clone_from(&objective.entries);
        self.reduced.resize(longest.max(objective.entries.len()), 0.0);
        objective.unscaled(program.certify(pulp::Scalar::new(), &mut self.reduced, multipliers))
    }

    /// Takes up as much of an old basis as is still regular, and puts every other variable on its better side.
    #[inline(always)]
    fn start<S: Simd>(&mut self, simd: S, program: &Program, cost: &[f64], old: &mut Basis) {
        let (columns, largest) = (cost.len(), program.len().min(cost.len()) + 1);
        self.inverse.clear(largest);
        self.basis.active.clear();
        self.basis.basic.clear();
        self.basis.multipliers.clear();
        self.sides.clear();
        self.sides.resize(program.len(), 0.0);
        self.operand.resize(largest.next_multiple_of(LANES), 0.0);
        self.product.resize(largest.next_multiple_of(LANES), 0.0);
        self.rates.resize(columns, 0.0);
        self.breakpoints.resize(self.breakpoints.len().max(columns + largest), Breakpoint::default());
        let known = self.jitter.len();
        self.jitter.extend((known..columns).map(|j| 0.5 + (j as f64 * 0.618_033_988_749_895).fract() / 2.0));

        old.basic.retain(|&column| column < columns);
        for &index in old.active.iter().filter(|&&index| index < program.len()) {
            if old.basic.is_empty() || self.sides[index] != 0.0 || self.basis.active.len() + 1 == largest {
                continue;
            }
            let position = self.activate(simd, program, index);
            let (row, mut best) = (self.inverse.row(position), (0, 0.0));
            for (place, &column) in old.basic.iter().enumerate() {
                let pivot: f64 = self.basis.active.iter().zip(row).map(|(&i, m)| m * program.entry(i, column)).sum();
                if pivot.abs() > best.1 {
                    best = (place, pivot.abs());
                }
                // The columns are kept in the order of the last factorisation, so the first usually serves.
                if best.1 > 1e-3 {
                    break;
                }
            }
            if best.1 > WARM_PIVOT {
                self.sides[index] = 1.0;
                self.enter_column(simd, program, position, old.basic.remove(best.0));
            } else {
                self.deactivate(position, position);
            }
        }

        self.reduced.clear();
        let perturbed = |(cost, jitter): (&f64, &f64)| cost + jitter * (PERTURBATION * cost.abs() + NOISE);
        self.reduced.extend(cost.iter().zip(&self.jitter).map(perturbed));
        self.cancel_basic_costs(simd);
        for (index, multiplier) in self.basis.weights() {
            self.sides[index] = 1.0_f64.copysign(multiplier);
            add_multiple(simd, &mut self.reduced, -multiplier, program.row(index));
        }
        self.point.clear();
        self.point.extend(self.reduced.iter().map(|reduced| 1.0_f64.copysign(*reduced)));
        self.basis.basic.iter().for_each(|&column| self.point[column] = 0.0);
    }

    /// Sets the multipliers that cancel the entries of `reduced` in the basic columns.
    #[inline(always)]
    fn cancel_basic_costs<S: Simd>(&mut self, simd: S) {
        self.operand[..self.inverse.width()].fill(0.0);
        for (position, &column) in self.basis.basic.iter().enumerate().filter(|(_, column)| **column != SLACK) {
            add_multiple(simd, &mut self.operand, self.reduced[column], self.inverse.row(position));
        }
        self.basis.multipliers.copy_from_slice(&self.operand[..self.basis.active.len()]);
    }

    /// Makes a constraint active with its own slack basic, and returns the slack's position.
    #[inline(always)]
    fn activate<S: Simd>(&mut self, simd: S, program: &Program, index: usize) -> usize {
        let Basis { active, multipliers, basic } = &mut self.basis;
        self.inverse.push(simd, |position| program.entry(index, basic[position]));
        active.push(index);
        multipliers.push(0.0);
        basic.push(SLACK);
        basic.len() - 1
    }

    /// Removes the active constraint at `place`, whose slack is basic at `position`.
    #[inline(always)]
    fn deactivate(&mut self, position: usize, place: usize) {
        self.inverse.swap_remove(position, place);
        self.basis.basic.swap_remove(position);
        self.basis.multipliers.swap_remove(place);
        self.sides[self.basis.active.swap_remove(place)] = 0.0;
    }

    #[inline(always)]
    fn enter_column<S: Simd>(&mut self, simd: S, program: &Program, position: usize, column: usize) {
        self.operand[..self.inverse.width()].fill(0.0);
        self.operand.iter_mut().zip(&self.basis.active).for_each(|(to, &index)| *to = program.entry(index, column));
        self.inverse.apply(simd, &self.operand, &mut self.product);
        self.inverse.exchange(simd, position, &self.product);
        self.basis.basic[position] = column;
    }

    /// Finds the variable that should leave the basis: a basic column, or else the slack of a violated constraint.
    #[inline(always)]
    fn price<S: Simd>(&mut self, simd: S, program: &Program) -> Option<Violation> {
        self.operand[..self.inverse.width()].fill(0.0);
        for (residual, &index) in self.operand.iter_mut().zip(&self.basis.active) {
            let Constraint { lower, upper, .. } = program.constraints[index];
            *residual =
                if self.sides[index] > 0.0 { upper } else { lower } - dot(simd, program.row(index), &self.point);
        }
        self.inverse.apply(simd, &self.operand, &mut self.product);
        let (mut worst, mut merit) = (None, 0.0);
        for (position, value) in self.product[..self.basis.basic.len()].iter().enumerate() {
            let excess = value.abs() - 1.0;
            if excess > 2.0 * FEASIBLE {
                // Dual steepest edge: the fall of the bound for a step of unit length in the multipliers.
                let row = self.inverse.row(position);
                let steepness = excess * excess / dot(simd, row, row);
                if steepness > merit {
                    (worst, merit) = (Some(Violation { position, sign: value.signum(), excess }), steepness);
                }
            }
        }

        self.basis.basic.iter().zip(&self.product).for_each(|(&column, &value)| self.point[column] = value);
        let (mut violated, mut largest) = (None, merit.sqrt() * crate::horizon::tune(0, 2.0));
        for (index, Constraint { lower, upper, .. }) in program.constraints.iter().enumerate() {
            if self.sides[index] == 0.0 {
                let value = dot(simd, program.row(index), &self.point);
                let excess = (value - upper).max(lower - value);
                if excess > largest && excess > FEASIBLE * (upper - lower) + NOISE {
                    (violated, largest) = (Some((index, if value > *upper { 1.0 } else { -1.0 })), excess);
                }
            }
        }
        self.basis.basic.iter().for_each(|&column| self.point[column] = 0.0);
        let Some((index, sign)) = violated else { return worst };
        Some(Violation { position: self.activate(simd, program, index), sign, excess: largest })
    }

    /// Moves the multipliers as far as that lowers the bound. Returns false if it falls without end.
    #[inline(always)]
    fn pivot<S: Simd>(&mut self, simd: S, program: &Program, Violation { position, sign, excess }: Violation) -> bool {
        let (columns, size) = (self.point.len(), self.basis.active.len());
        let direction = &mut self.operand[..size];
        direction.iter_mut().zip(self.inverse.row(position)).for_each(|(rate, entry)| *rate = -sign * entry);
        self.rates.fill(0.0);
        let mut count = 0;
        for (place, (&index, &rate)) in self.basis.active.iter().zip(&*direction).enumerate() {
            add_multiple(simd, &mut self.rates, -rate, program.row(index));
            let Constraint { lower, upper, .. } = program.constraints[index];
            let (ratio, weight) = (-self.basis.multipliers[place] / rate, (upper - lower) * rate.abs());
            self.breakpoints[count] = Breakpoint { ratio, weight, variable: columns + place };
            count += usize::from(self.sides[index] * rate < -PIVOT);
        }
        let slacks = count;
        for (variable, (rate, side)) in self.rates.iter().zip(&self.point).enumerate() {
            self.breakpoints[count].variable = variable;
            count += usize::from(side * rate < -PIVOT);
        }
        for point in &mut self.breakpoints[slacks..count] {
            let rate = self.rates[point.variable];
            (point.ratio, point.weight) = (-self.reduced[point.variable] / rate, 2.0 * rate.abs());
        }
        let Some(passed) = weighted_select(&mut self.breakpoints[..count], excess) else { return false };

        let Breakpoint { ratio, variable, .. } = self.breakpoints[passed];
        for point in &self.breakpoints[..passed] {
            match point.variable.checked_sub(columns) {
                Some(place) => self.sides[self.basis.active[place]] *= -1.0,
                None => self.point[point.variable] *= -1.0,
            }
        }
        add_multiple(simd, &mut self.reduced, ratio, &self.rates);
        self.basis.multipliers.iter_mut().zip(&*direction).for_each(|(multiplier, rate)| *multiplier += ratio * rate);
        match self.basis.basic[position] {
            SLACK => self.sides[self.basis.active[position]] = sign,
            column => self.point[column] = sign,
        }
        if let Some(place) = variable.checked_sub(columns) {
            (0..size).for_each(|row| self.product[row] = -self.inverse.row(row)[place]);
            self.inverse.exchange(simd, position, &self.product);
            self.deactivate(position, place);
        } else {
            self.point[variable] = 0.0;
            self.enter_column(simd, program, position, variable);
        }
        true
    }
}

#[pulp::with_simd(maximise = pulp::Arch::new())]
#[inline(always)]
fn maximise_with<S: Simd>(
    simd: S,
    solver: &mut Solver,
    program: &Program,
    cost: &[f64],
    basis: &mut Basis,
    pivots: usize,
) -> Result<f64, Fault> {
    solver.start(simd, program, cost, basis);
    for _ in 0..pivots {
        let Some(violation) = solver.price(simd, program) else { break };
        crate::horizon::count(0, 1);
        if !solver.pivot(simd, program, violation) {
            // The direction is a Farkas certificate if it proves that zero is negative.
            solver.rates.fill(0.0);
            let ray = solver.basis.active.iter().copied().zip(solver.operand.iter().copied());
            if program.certify(simd, &mut solver.rates, ray) < 0.0 {
                return Err(Fault::Contradiction);
            }
            crate::horizon::count(4, 1);
            break;
        }
    }
    crate::horizon::count(1, 1);
    crate::horizon::count(2, program.len());
    crate::horizon::count(3, cost.len());
    crate::horizon::count(5, solver.basis.active.len());
    solver.reduced.copy_from_slice(cost);
    solver.cancel_basic_costs(simd);
    std::mem::swap(basis, &mut solver.basis);
    Ok(program.certify(simd, &mut solver.reduced, basis.weights()))
}

/// Returns a proved upper bound on `cost * xi` over the unit box with each row in its range, after at most `pivots`
/// pivots; or None with a proof that there is no such point. It lets the solver be tested apart from any plant.
pub fn bound_of_program(cost: &[f64], rows: &Rows, ranges: &[Interval], pivots: usize) -> Option<f64> {
    let (mut program, mut objective) = (Program::default(), Objective::default());
    for (index, &range) in ranges.iter().enumerate() {
        objective.set(&rows[index]);
        program.push((0.0, &objective, 0.0), range, Stamp { step: 0, time: 0 }).ok()?;
    }
    objective.set(cost);
    Solver::default().maximise(&program, &objective, &mut Basis::default(), pivots).ok()
}
