//! Proved bounds on a linear function over a program.

use pulp::Simd;

use super::program::{Merit, Objective, Program};
use super::simplex::{Basis, Simplex};
use crate::arithmetic::interval::Interval;
use crate::kernels::rows::{LANES, Rows};
use crate::model::forms::Fault;

/// Working space, of which a copy keeps nothing.
#[derive(Default)]
pub struct Solver {
    /// The function to be bounded, or a row on its way into a program.
    pub objective: Objective,
    simplex: Simplex,
    columns: usize,
    residual: Vec<f64>,
}

impl Clone for Solver {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Solver {
    /// Prepares for [`Self::maximise`] over a program that has at most that many columns.
    pub fn load(&mut self, program: &Program, columns: usize) {
        self.columns = columns.next_multiple_of(LANES);
        self.simplex.dense.load(program, self.columns);
    }

    /// Returns a proved upper bound on the objective, after at most `pivots` pivots from `basis`, which is updated.
    ///
    /// # Errors
    /// If it is proved that no point of the box meets the constraints.
    pub fn maximise(&mut self, program: &Program, basis: &mut Basis, pivots: usize) -> Result<f64, Fault> {
        if program.len() == 0 || self.objective.is_constant() {
            *basis = Basis::default();
            return Ok(self.objective.radius);
        }
        self.objective.entries.resize(self.columns, 0.0);
        let bound = maximise(&mut self.simplex, program, &self.objective.entries, basis, pivots)?;
        Ok(self.objective.unscaled(bound))
    }

    /// Returns a proved upper bound on the objective from one multiplier on one constraint.
    pub fn bound(&mut self, program: &Program, index: usize, multiplier: f64) -> f64 {
        self.residual.clone_from(&self.objective.entries);
        self.residual.resize(self.residual.len().max(program.row(index).len()), 0.0);
        let scaled = self.objective.scaled(multiplier);
        self.objective.unscaled(program.certify(pulp::Scalar::new(), &mut self.residual, &[index], &[scaled]))
    }
}

#[pulp::with_simd(maximise = pulp::Arch::new())]
#[inline(always)]
fn maximise_with<S: Simd>(
    simd: S,
    simplex: &mut Simplex,
    program: &Program,
    cost: &[f64],
    basis: &mut Basis,
    pivots: usize,
) -> Result<f64, Fault> {
    simplex.maximise(simd, program, cost, basis, pivots)
}

/// Returns a proved upper bound on `cost * xi` over the unit box with each row in its range, after at most `pivots`
/// pivots; or None with a proof that there is no such point. It lets the solver be tested apart from any plant.
pub fn bound_of_program(cost: &[f64], rows: &Rows, ranges: &[Interval], pivots: usize) -> Option<f64> {
    let (mut program, mut solver) = (Program::default(), Solver::default());
    for (index, &range) in ranges.iter().enumerate() {
        solver.objective.set(&rows[index]);
        program.push((0.0, &solver.objective, 0.0), range, 0, Merit::default()).ok()?;
    }
    solver.load(&program, cost.len());
    solver.objective.set(cost);
    solver.maximise(&program, &mut Basis::default(), pivots).ok()
}
