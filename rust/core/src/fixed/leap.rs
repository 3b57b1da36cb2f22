//! Leaps of the state over many steps, which let stretches of a log run side by side.
//!
//! A large matrix does not fit in the first-level cache, and a step then waits for memory. So the centre at every
//! [`STRETCH`]th step is found first, straight from the one before by the recursion unrolled that far. The stretches
//! between those then share each pass over the matrix.
//!
//! The unrolled matrices are not trusted. The ordinary step is computed at the end of each stretch too, and its distance
//! from the leap is one more rounding error, which is known. The margin pays for it as for the channel's own size.

use std::collections::BTreeMap;
use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::margin::raise;
use super::network::{FIRST_GROUP, Group, Series, Tap};
use super::pass::layer;
use crate::arithmetic::ball::Ball;
use crate::arithmetic::rounding::{EPSILON, GROW, flush};
use crate::kernels::layer::Layer;
use crate::kernels::recurrence::Recurrence;
use crate::kernels::rows::LANES;

/// Steps between two leaps.
pub const STRETCH: usize = 16;

/// The least state that leaps: its matrix fills a first-level cache of 48 kB.
const LARGE: usize = 80;

/// The channel's sensitivity to its own size grows by this, and a leap's distance counts as that much smaller a size.
pub const ALLOWANCE: f64 = 64.0;

/// The state's equation, unrolled over a stretch.
pub struct Unrolled {
    offset: Ball,
    taps: Vec<Tap>,
    power: DMatrix<f64>,
}

/// The compiled equations of a state that leaps. Each has its terms in the known series, and its own matrix.
pub struct Leap {
    step: (Layer, Recurrence),
    stretch: (Vec<Layer>, Recurrence),
}

/// The leaps among the latest steps.
#[derive(Clone, Default)]
pub struct Landings {
    /// The step of the first.
    first: usize,
    count: usize,
    /// A row for each: the size that its distance from the ordinary step counts as.
    sizes: Vec<f64>,
    /// The state a stretch before the first, and then at each.
    states: Vec<f64>,
}

impl Unrolled {
    /// Unrolls the state's group, whose one feedback is `matrix`, if that is large and its powers round well.
    pub fn new(group: &Group, matrix: &DMatrix<f64>) -> Option<Self> {
        let size = matrix.nrows();
        let known = || group.taps.iter().filter(|tap| tap.source < FIRST_GROUP);
        if size < LARGE || known().map(|tap| tap.matrix.mid.ncols()).sum::<usize>() > size {
            return None;
        }
        let matrix = &without_tiny(matrix.clone());
        let mut power = matrix.clone();
        for _ in 0..STRETCH.ilog2() {
            power = without_tiny(&power * &power);
            if !rounds_well(&power) {
                return None;
            }
        }
        let mut sums: BTreeMap<(usize, usize), DMatrix<f64>> = BTreeMap::new();
        for tap in known() {
            let mut term = tap.matrix.mid.clone();
            for lag in tap.lag..tap.lag + STRETCH {
                *sums.entry((tap.source, lag)).or_insert_with(|| DMatrix::zeros(size, term.ncols())) += &term;
                term = without_tiny(matrix * term);
            }
        }
        let offset = (1..STRETCH).fold(group.offset.mid.clone(), |sum, _| matrix * sum + &group.offset.mid);
        if !sums.values().chain([&offset]).flatten().all(|entry| entry.is_finite()) {
            return None;
        }
        let ball = |mid: DMatrix<f64>| Ball { rad: 0.0 * &mid, mid };
        let taps: Vec<Tap> =
            sums.into_iter().map(|((source, lag), mid)| Tap { source, lag, matrix: ball(mid) }).collect();
        Some(Self { offset: ball(offset), taps, power })
    }
}

impl Leap {
    /// Lays the unrolled equation out for the tape, beside the ordinary step's `terms` and `matrix`.
    pub fn new(unrolled: &Unrolled, terms: Layer, matrix: &DMatrix<f64>, series: &[Series]) -> Self {
        let far = layer(&unrolled.offset, unrolled.taps.iter(), &series[FIRST_GROUP], series, 1).into_panels();
        Self { step: (terms, Recurrence::new(matrix)), stretch: (far, Recurrence::new(&unrolled.power)) }
    }

    /// Computes the state at `steps`, the first of which is at `time` on the tape. It leaps only if `may_leap`.
    pub fn run(&self, tape: &mut [f64], steps: Range<usize>, time: usize, may_leap: bool, landings: &mut Landings) {
        let (terms, matrix) = &self.step;
        landings.first = steps.start.next_multiple_of(STRETCH);
        landings.count = if may_leap { steps.end.saturating_sub(landings.first).div_ceil(STRETCH) } else { 0 };
        if landings.count > 0 {
            self.land(tape, time + landings.first - steps.start..time + steps.len(), landings);
        }
        terms.sweep(tape, time..time + steps.len(), 1);
        landings.join(matrix, &mut tape[terms.target.start + time * matrix.size() - matrix.size()..], steps);
    }

    /// Finds the state at the first of `times` and at every stretch after it, using its rows there as scratch.
    fn land(&self, tape: &mut [f64], times: Range<usize>, landings: &mut Landings) {
        let (terms, power) = &self.stretch;
        let size = power.size();
        terms.iter().for_each(|panel| panel.sweep(tape, times.clone(), STRETCH));
        let rows = tape[terms[0].target.start + times.start * size - STRETCH * size..].chunks(STRETCH * size);
        landings.states.clear();
        rows.take(landings.count + 1).for_each(|row| landings.states.extend_from_slice(&row[..size]));
        landings.states.extend([0.0; LANES]);
        power.run(&mut landings.states, landings.count);
    }
}

impl Landings {
    /// Runs the recursion over `steps` by way of the leaps. The first row of `series` is the step before those.
    fn join(&mut self, matrix: &Recurrence, series: &mut [f64], steps: Range<usize>) {
        if self.count == 0 {
            return matrix.run(series, steps.len());
        }
        let (size, head, whole) = (matrix.size(), self.first + 1 - steps.start, self.count - 1);
        let tail = steps.len() - head - whole * STRETCH;
        self.sizes.clear();
        matrix.run(series, head);
        let series = &mut series[head * size..];
        self.arrive(&mut series[..size], 0);
        // The row between two stretches holds the start of the later one, and then the terms that end the earlier.
        self.exchange(series, size);
        for step in 0..STRETCH {
            if step == STRETCH - 1 {
                self.exchange(series, size);
            }
            let stretches = whole + usize::from(step < tail);
            if stretches > 0 {
                matrix.step_stretches(&mut series[step * size..], STRETCH, stretches);
            }
        }
        (1..self.count).for_each(|leap| self.arrive(&mut series[leap * STRETCH * size..][..size], leap));
    }

    /// Raises the state's `magnitudes` to pay for the leaps among `steps`.
    #[inline]
    pub fn charge(&self, steps: Range<usize>, magnitudes: &mut [f64]) {
        let leaps_before = |step: usize| step.saturating_sub(self.first).div_ceil(STRETCH).min(self.count);
        for leap in leaps_before(steps.start)..leaps_before(steps.end) {
            raise(magnitudes, &self.sizes[leap * magnitudes.len()..]);
        }
    }

    fn exchange(&mut self, series: &mut [f64], size: usize) {
        for leap in 1..self.count {
            series[leap * STRETCH * size..][..size].swap_with_slice(&mut self.states[(leap + 1) * size..][..size]);
        }
    }

    /// Replaces the ordinary step's `row` with a leap's state, and records how far apart they are.
    fn arrive(&mut self, row: &mut [f64], leap: usize) {
        let state = &self.states[(leap + 1) * row.len()..][..row.len()];
        let size = |(row, state): (&f64, &f64)| (row - state).abs() * (GROW / (ALLOWANCE * EPSILON));
        self.sizes.extend(row.iter().zip(state).map(size));
        row.copy_from_slice(state);
    }
}

/// Keeps products away from the slow subnormal numbers.
fn without_tiny(matrix: DMatrix<f64>) -> DMatrix<f64> {
    matrix.map(flush)
}

/// Whether the spectral radius of `|power|`, which no change of units moves, is not far above a dense rotation's.
/// Otherwise a leap would round much worse than the steps that it replaces, and widen the margin.
fn rounds_well(power: &DMatrix<f64>) -> bool {
    let (sizes, limit) = (power.abs(), 4.0 * (power.nrows() as f64).sqrt());
    let mut vector = DVector::from_element(power.nrows(), 1.0);
    (0..16).any(|_| {
        let image = &sizes * &vector / limit;
        let shrinks = image.iter().zip(&vector).all(|(new, old)| new.is_finite() && new <= old);
        vector = image.add_scalar(1.0);
        shrinks
    })
}
