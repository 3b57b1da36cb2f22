//! Handing on what a window knows about rows that another does not hold, as cuts on the state at one step.
//!
//! A cut is a direction and a range: `direction * x` lies in the range. The direction comes from a least-squares fit and
//! need not be exact, because the range is then proved for whatever direction came out.

use std::cmp::Reverse;

use super::program::{Constraint, Merit};
use super::solver::Solver;
use super::window::Window;
use crate::arithmetic::interval::Interval;
use crate::arithmetic::rounding::{EPSILON, FLOOR, GROW, add_up};
use crate::kernels::rows::Rows;
use crate::kernels::{add_multiples, dots};
use crate::model::forms::Fault;
use crate::online::Joint;
use crate::sets::zonotope::Zonotope;

/// The weight of the noise since a window's start, in fitting a direction to one of its earlier constraints.
///
/// Ignoring that noise gives the constraint's image under the dynamics, which is a face of the exact set. The small
/// weight only settles the directions that the dynamics have flattened.
const NOISE_WEIGHT: f64 = 1e-4;

/// A state adds nothing to the fit if the others explain all but this share of it.
const DEPENDENT: f64 = 1e-10;

/// A window's state at one step: each entry is within `error` of `center + generators * xi`.
#[derive(Clone)]
pub struct Mark {
    pub center: Vec<f64>,
    pub generators: Rows,
    /// It includes the rounding of a weighted sum of the entries, and is infinite for one that is unbounded.
    pub error: Vec<f64>,
    /// The bounds that were proved at that step.
    pub bounds: Vec<Interval>,
}

/// `direction * x` lies in `range`.
#[derive(Clone)]
pub struct Cut {
    direction: Vec<f64>,
    range: Interval,
    merit: Merit,
}

impl Cut {
    /// Whether it cuts a corner off a box, to within rounding.
    fn narrows(&self, bounds: &[Interval]) -> bool {
        let terms = self.direction.iter().zip(bounds).filter(|(weight, _)| **weight != 0.0);
        let (least, most) = terms.fold((0.0, 0.0), |(least, most), (weight, bounds)| {
            let ends = (weight * bounds.lower, weight * bounds.upper);
            (least + ends.0.min(ends.1), most + ends.0.max(ends.1))
        });
        self.range.lower > least || self.range.upper < most
    }
}

/// Which of a window's constraints to hand on.
#[derive(Clone, Copy)]
pub enum Side {
    /// Those from before this step.
    Before(usize),
    /// Those from after this step.
    After(usize),
}

impl Side {
    /// How many steps a constraint lies to this side, if it does.
    fn distance(self, constraint: &Constraint) -> Option<usize> {
        match self {
            Self::Before(step) => step.checked_sub(constraint.step + 1),
            Self::After(step) => constraint.step.checked_sub(step + 1),
        }
    }
}

impl Mark {
    /// Copies the measured state of a set.
    pub fn of(joint: &Joint, bounds: &[Interval]) -> Self {
        let n = joint.state().len();
        let (center, generators) = (vec![0.0; n], Rows::zeros(n, joint.generators.columns()));
        let mut mark = Self { center, generators, error: vec![f64::INFINITY; n], bounds: bounds.to_vec() };
        for (i, row) in joint.state().enumerate().filter(|(_, row)| joint.is_bounded(*row)) {
            mark.center[i] = joint.center[row];
            mark.generators[i].copy_from_slice(&joint.generators[row]);
            mark.error[i] = (joint.roundoff[row] + (n + 2) as f64 * EPSILON * joint.size[row]) * GROW;
        }
        mark
    }

    /// Returns the centre, the generators and the error of one of a set's measured states.
    pub fn row_of(joint: &Joint, state: usize) -> (f64, &[f64], f64) {
        let row = joint.state().start + state;
        (
            joint.center[row],
            &joint.generators[row],
            if joint.is_bounded(row) { joint.roundoff[row] } else { f64::INFINITY },
        )
    }

    /// Returns the centre, the generators and the error of one state.
    pub fn row(&self, state: usize) -> (f64, &[f64], f64) {
        (self.center[state], &self.generators[state], self.error[state])
    }

    /// Returns the set, with no constraints.
    pub fn zonotope(&self) -> Zonotope {
        let mut generators = self.generators.view().nonzero_columns();
        generators.append_box(0, &self.error);
        Zonotope { center: self.center.clone(), generators }
    }

    /// Makes the objective the generators of `direction * x`, and returns its centre and its error if all are finite.
    fn combine(&self, direction: &[f64], row: &mut Vec<f64>, solver: &mut Solver) -> Option<(f64, f64)> {
        let (mut center, mut error) = (0.0, FLOOR);
        row.clear();
        row.resize(self.generators.columns(), 0.0);
        for (i, weight) in direction.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
            row.iter_mut().zip(&self.generators[i]).for_each(|(sum, entry)| *sum += weight * entry);
            center += weight * self.center[i];
            error += weight.abs() * self.error[i];
        }
        solver.objective.set(row);
        (center.abs() + error * GROW + solver.objective.radius).is_finite().then_some((center, error * GROW))
    }

    /// Returns the matrix that takes a row to the direction whose generators fit it best, by modified Gram-Schmidt.
    fn fitter(&self, weight: impl Fn(usize) -> f64) -> Rows {
        let (n, columns) = (self.center.len(), self.generators.columns());
        let scale = |i: usize| 1.0 / self.generators[i].iter().fold(FLOOR, |largest, entry| entry.abs().max(largest));
        let scales: Vec<f64> = (0..n).map(scale).collect();
        let mut rows = Rows::from_fn(n, columns, |i, j| self.generators[i][j] * scales[i] * weight(j));
        let mut mixing = Rows::from_fn(n, n, |i, j| if i == j { scales[i] } else { 0.0 });
        let (mut fitter, mut factors, mut pivot) = (Rows::zeros(n, columns), vec![0.0; n], Vec::new());
        for i in 0..n {
            dots(rows.view(), &rows[i], &mut factors);
            let square = factors[i];
            if square > DEPENDENT * DEPENDENT {
                let shares: Vec<f64> = mixing[i].iter().map(|entry| entry / square).collect();
                add_multiples(fitter.view_mut(), &shares, rows.view().padded(i));
                factors
                    .iter_mut()
                    .enumerate()
                    .for_each(|(j, factor)| *factor /= if j > i { -square } else { f64::INFINITY });
                for matrix in [&mut rows, &mut mixing] {
                    matrix.view().padded(i).clone_into(&mut pivot);
                    add_multiples(matrix.view_mut(), &factors, &pivot);
                }
            }
        }
        (0..n).for_each(|i| fitter[i].iter_mut().enumerate().for_each(|(j, entry)| *entry *= weight(j)));
        fitter
    }
}

impl Window {
    /// Returns at most `most` cuts on the state at `mark`, for the constraints on one side of it.
    ///
    /// Those that decided a bound most recently come first, however old they are, and then the nearest. Restated
    /// bounds get a few of the places, and only if they have decided one.
    pub fn cuts(&self, mark: &Mark, side: Side, most: usize, solver: &mut Solver) -> Vec<Cut> {
        let program = &self.program;
        let rank = |(index, constraint): (usize, &Constraint)| {
            let Merit { used, is_restated } = constraint.merit;
            (used > 0 || !is_restated).then_some((Reverse(used), side.distance(constraint)?, index))
        };
        let mut chosen: Vec<_> = program.constraints.iter().enumerate().filter_map(rank).collect();
        if chosen.is_empty() {
            return Vec::new();
        }
        chosen.sort_unstable();
        let is_noise = |column: usize| matches!(side, Side::Before(_)) && column >= self.arrival;
        let fitter = mark.fitter(|column| if is_noise(column) { NOISE_WEIGHT } else { 1.0 });
        let mut row = Vec::new();
        let single = |(_, _, index): (_, _, usize)| {
            let mut direction = vec![0.0; mark.center.len()];
            program.row(index).clone_into(&mut row);
            row.resize(mark.generators.columns(), 0.0);
            dots(fitter.view(), &row, &mut direction);
            let (center, error) = mark.combine(&direction, &mut row, solver)?;
            let [above, below] = [1.0, -1.0].map(|sign| {
                let reach = solver.bound(program, index, sign);
                solver.objective.negate();
                add_up(sign * center, add_up(reach, error))
            });
            let cut = Cut { direction, range: Interval::new(-below, above), merit: program.constraints[index].merit };
            cut.narrows(&mark.bounds).then_some(cut)
        };
        let mut places = 0..(mark.center.len() + 4).min(most / 2);
        let has_a_place = |cut: &Cut| !cut.merit.is_restated || places.next().is_some();
        chosen.into_iter().filter_map(single).filter(has_a_place).take(most).collect()
    }

    /// Adds cuts on its state at `mark`, as constraints that belong to `step`.
    pub fn receive(&mut self, cuts: &[Cut], mark: &Mark, step: usize, solver: &mut Solver) -> Result<(), Fault> {
        let mut row = Vec::new();
        for Cut { direction, range, merit } in cuts {
            if let Some((center, error)) = mark.combine(direction, &mut row, solver) {
                self.program.push((center, &solver.objective, error), *range, step, *merit)?;
            }
        }
        Ok(())
    }
}
