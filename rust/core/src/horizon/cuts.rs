//! Handing on what a window knows about rows that another does not hold, as cuts on the state at one step.
//!
//! A cut is a direction and a range: `direction * x` lies in the range. The direction comes from a least-squares fit and
//! need not be exact, because the range is then proved for whatever direction came out.

use super::program::{Constraint, Program, Stamp};
use super::window::{Window, Workspace};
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
    /// When the constraint behind it last decided a bound.
    used: usize,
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
    fn holds(self, constraint: &Constraint) -> bool {
        match self {
            Self::Before(step) => constraint.step < step,
            Self::After(step) => constraint.step > step,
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
    fn combine(&self, direction: &[f64], row: &mut Vec<f64>, space: &mut Workspace) -> Option<(f64, f64)> {
        let (mut center, mut error) = (0.0, FLOOR);
        row.clear();
        row.resize(self.generators.columns(), 0.0);
        for (i, weight) in direction.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
            row.iter_mut().zip(&self.generators[i]).for_each(|(sum, entry)| *sum += weight * entry);
            center += weight * self.center[i];
            error += weight.abs() * self.error[i];
        }
        space.objective.set(row);
        (center.abs() + error * GROW + space.objective.radius).is_finite().then_some((center, error * GROW))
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
    /// Those that decided a bound most recently come first, however old they are.
    pub fn cuts(&self, mark: &Mark, side: Side, most: usize, space: &mut Workspace) -> Vec<Cut> {
        let program = &self.program;
        let mut chosen: Vec<usize> = (0..program.len()).filter(|&i| side.holds(&program.constraints[i])).collect();
        if chosen.is_empty() || most == 0 {
            return Vec::new();
        }
        chosen.sort_by_key(|&index| std::cmp::Reverse(program.constraints[index].used));
        let is_noise = |column: usize| matches!(side, Side::Before(_)) && column >= self.arrival;
        let fitter = mark.fitter(|column| if is_noise(column) { super::tune(2, NOISE_WEIGHT) } else { 1.0 });
        let mut maker = CutMaker { program, mark, fitter, row: Vec::new() };
        let single = |index: usize| {
            maker.row.clear();
            maker.row.extend_from_slice(program.row(index));
            maker.cut(&[(index, 1.0)], program.constraints[index].used, space)
        };
        let mut cuts: Vec<Cut> = chosen.into_iter().filter_map(single).take(most).collect();
        if super::tune(3, 1.0) == 0.0 {
            return cuts;
        }
        for (place, basis) in self.bases.iter().enumerate() {
            let on_side =
                |(index, _): &(usize, f64)| *index < program.len() && side.holds(&program.constraints[*index]);
            let handed: Vec<(usize, f64)> = basis.weights().filter(on_side).collect();
            if handed.len() < super::tune(3, 1.0) as usize {
                continue;
            }
            maker.row.clear();
            maker.row.resize(self.joint.generators.columns().next_multiple_of(8), 0.0);
            let forward = matches!(side, Side::Before(_));
            if forward {
                space.objective.set(Mark::row_of(&self.joint, place / 2).1);
                if place % 2 == 1 {
                    space.objective.negate();
                }
                maker.row.copy_from_slice(&space.objective.entries);
            }
            for (index, multiplier) in basis.weights().filter(|w| w.0 < program.len() && on_side(w) != forward) {
                let factor = if forward { -multiplier } else { multiplier };
                maker.row.iter_mut().zip(program.row(index)).for_each(|(sum, entry)| *sum += factor * entry);
            }
            cuts.extend(maker.cut(&handed, 0, space));
        }
        cuts
    }

    /// Adds cuts on its state at `mark`, as constraints that belong to `step`.
    pub fn receive(&mut self, cuts: &[Cut], mark: &Mark, step: usize, space: &mut Workspace) -> Result<(), Fault> {
        let mut row = Vec::new();
        for Cut { direction, range, used } in cuts {
            if let Some((center, error)) = mark.combine(direction, &mut row, space) {
                self.program.push((center, &space.objective, error), *range, Stamp { step, time: *used })?;
            }
        }
        Ok(())
    }
}

struct CutMaker<'a> {
    program: &'a Program,
    mark: &'a Mark,
    fitter: Rows,
    /// The row to which the next cut is fitted.
    row: Vec<f64>,
}

impl CutMaker<'_> {
    /// Returns the cut that these multipliers prove, unless the bounds at the mark already imply it.
    fn cut(&mut self, multipliers: &[(usize, f64)], used: usize, space: &mut Workspace) -> Option<Cut> {
        let mut direction = vec![0.0; self.mark.center.len()];
        self.row.resize(self.mark.generators.columns(), 0.0);
        dots(self.fitter.view(), &self.row, &mut direction);
        let (center, error) = self.mark.combine(&direction, &mut self.row, space)?;
        let [above, below] = [1.0, -1.0].map(|sign| {
            let signed = multipliers.iter().map(|&(index, multiplier)| (index, sign * multiplier));
            let reach = space.solver.bound(self.program, &space.objective, signed);
            space.objective.negate();
            add_up(sign * center, add_up(reach, error))
        });
        let terms = direction.iter().zip(&self.mark.bounds).filter(|(weight, _)| **weight != 0.0);
        let (least, most) = terms.fold((0.0, 0.0), |(least, most), (weight, bounds)| {
            let ends = (weight * bounds.lower, weight * bounds.upper);
            (least + ends.0.min(ends.1), most + ends.0.max(ends.1))
        });
        (-below > least || above < most).then_some(Cut { direction, range: Interval::new(-below, above), used })
    }
}
