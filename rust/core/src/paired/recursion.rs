//! The interval filter beside the weights: predict from the last bounds, and intersect with each reading.
//!
//! Weights promise a width in advance, for the worst noise. This recursion profits from the noise that actually came,
//! which matters where a state moves little between two readings. It starts each row from the engines' bounds, so it
//! never wraps.

use std::sync::Arc;

use super::equation::{Ends, Equation, intersect};
use crate::arithmetic::ball::Ball;
use crate::batch::{Batch, Sizes};
use crate::sets::zonotope::Zonotope;
use crate::state::{Node, Result, State, StateError};

/// The prediction of a state that is no wider than this, for its steady width, gains a tenth from a direct reading.
const MOST_EXCESS: f64 = 0.7;

/// The other states gain only from those, and only if a prediction keeps most of what it is given.
const UNREAD_GAINS: f64 = 1.25;

/// A bound that is below this share of the steady width beats the weights outright.
const OUTRIGHT: f64 = 0.99;

const UNBOUNDED: Ends = [f64::NEG_INFINITY, f64::INFINITY];

/// The plant's equations in the operands `[the state, stacked over the delays; y; u; 1]`.
struct Plant {
    sizes: Sizes,
    stacked: usize,
    /// Each next state, unless an unknown input moves it.
    next: Vec<Option<Equation>>,
    /// Sums that are truly zero: one for each sensor, and then those that compare redundant sensors.
    checks: Vec<Equation>,
    everything: Selection,
}

/// Which predictions and checks are evaluated.
#[derive(Default)]
struct Selection {
    states: Vec<usize>,
    checks: Vec<usize>,
}

/// The recursion at its place in time.
#[derive(Clone)]
pub struct Recursion {
    plant: Arc<Plant>,
    /// The steady half-widths of the weights, and the part of the recursion that can improve on them.
    steady: Vec<f64>,
    gaining: Arc<Selection>,
    /// The bounds and the samples of the latest row, or the initial box if there has been none.
    operands: Vec<Ends>,
    started: bool,
    /// The operands before the latest call of [`Self::narrow`].
    earlier: Vec<Ends>,
    bounds: Vec<Ends>,
}

impl Recursion {
    /// Takes `[next state; checks] = map * operands + noise * xi`, and the states that an unknown input moves.
    pub fn new(sizes: Sizes, map: &Ball, noise: &Ball, unbounded: &[bool], initial: &Zonotope) -> Self {
        let (n, stacked) = (sizes.states, initial.center.len());
        assert_eq!(map.mid.ncols(), stacked + sizes.outputs + sizes.inputs + 1, "a column for each operand");
        let equation = |row| Equation::new(map, noise, row, n);
        let next: Vec<_> = (0..n).map(|state| (!unbounded[state]).then(|| equation(state))).collect();
        let checks: Vec<_> = (n..map.mid.nrows()).map(equation).collect();
        let everything = Selection { states: (0..n).collect(), checks: (0..checks.len()).collect() };
        let (lower, upper) = initial.hull();
        let mut operands: Vec<Ends> = lower.into_iter().zip(upper).map(Ends::from).collect();
        operands.resize(map.mid.ncols(), [1.0; 2]);
        Self {
            plant: Arc::new(Plant { sizes, stacked, next, checks, everything }),
            steady: Vec::new(),
            gaining: Arc::default(),
            earlier: operands.clone(),
            operands,
            started: false,
            bounds: vec![UNBOUNDED; n],
        }
    }

    /// Chooses the part of the recursion that can improve on weights with these steady half-widths.
    pub fn select(&mut self, steady: &[f64]) {
        let Plant { sizes, stacked, next, checks, .. } = &*self.plant;
        let mut operands: Vec<Ends> = steady.iter().map(|&half| [-half, half]).cycle().take(*stacked).collect();
        operands.resize(self.operands.len(), [0.0; 2]);
        let share = |state: usize, ends: Ends| ends[1] / steady[state];
        let solved = |check: usize| checks[check].solve(&operands, checks[check].range(&operands));
        let predicted: Vec<f64> = (next.iter().enumerate())
            .map(|(state, next)| share(state, next.as_ref().map_or(UNBOUNDED, |next| next.range(&operands))))
            .collect();
        let still = vec![[0.0; 2]; operands.len()];
        let noise = |state: usize| share(state, next[state].as_ref().map_or(UNBOUNDED, |next| next.range(&still)));
        let mut gains: Vec<bool> = predicted.iter().map(|share| *share < OUTRIGHT).collect();
        for (state, ends) in (0..sizes.outputs).flat_map(solved) {
            gains[state] |= gains_from_sensor(predicted[state], noise(state), share(state, ends));
        }
        if gains.contains(&true) {
            gains.iter_mut().zip(&predicted).for_each(|(gains, share)| *gains |= *share < UNREAD_GAINS);
        }
        let helps = |&check: &usize| {
            check >= sizes.outputs || solved(check).any(|(state, ends)| gains[state] || share(state, ends) < OUTRIGHT)
        };
        let states = (0..sizes.states).filter(|&state| gains[state]).collect();
        self.gaining = Arc::new(Selection { states, checks: (0..checks.len()).filter(helps).collect() });
        self.steady = steady.to_vec();
    }

    /// Narrows the rows of `batch`, by the whole recursion or by the part that gains.
    ///
    /// It stops at the first row that contradicts the bounds, and returns its index. The past is then forgotten.
    #[inline]
    pub fn narrow(&mut self, batch: &mut Batch<'_>, whole: bool) -> Option<usize> {
        let Self { plant, gaining, operands, earlier, bounds, started, .. } = self;
        let (selection, n) = (if whole { &plant.everything } else { &**gaining }, plant.sizes.states);
        earlier.copy_from_slice(operands);
        // With nothing to evaluate, only the rows that a later prediction reads are of use.
        let idle = selection.states.is_empty() && selection.checks.is_empty();
        let first = if idle { batch.rows().saturating_sub(plant.stacked / n) } else { 0 };
        for row in first..batch.rows() {
            let (lower, upper) = (&mut batch.lower[row * n..][..n], &mut batch.upper[row * n..][..n]);
            bounds.iter_mut().zip(lower.iter().zip(&*upper)).for_each(|(ends, (low, high))| *ends = [*low, *high]);
            plant.predict(selection, operands, bounds, std::mem::replace(started, true));
            let Sizes { inputs, outputs, .. } = plant.sizes;
            let (y, u) = operands[plant.stacked..].split_at_mut(outputs);
            y.iter_mut().zip(&batch.y[row * outputs..]).for_each(|(ends, value)| *ends = [*value; 2]);
            u.iter_mut().zip(&batch.u[row * inputs..][..inputs]).for_each(|(ends, value)| *ends = [*value; 2]);
            if !plant.correct(selection, operands, bounds) {
                operands[..plant.stacked].fill(UNBOUNDED);
                return Some(row);
            }
            for (((ends, operand), lower), upper) in bounds.iter().zip(operands.iter_mut()).zip(lower).zip(upper) {
                ([*lower, *upper], *operand) = (*ends, *ends);
            }
        }
        None
    }

    /// Takes back the latest call of [`Self::narrow`], which was not the first.
    pub fn undo(&mut self) {
        self.operands.copy_from_slice(&self.earlier);
    }

    /// Forgets the past.
    pub fn forget(&mut self) {
        self.operands[..self.plant.stacked].fill(UNBOUNDED);
    }

    pub(super) fn save(&self) -> State {
        let Plant { sizes, stacked, .. } = &*self.plant;
        let side = |end: usize| Node::array(&[*stacked], self.operands[..*stacked].iter().map(|ends| ends[end]));
        let u = self.operands[stacked + sizes.outputs..][..sizes.inputs].iter().map(|ends| ends[0]);
        let state =
            State::new().with("lower", side(0)).with("upper", side(1)).with("u", Node::array(&[sizes.inputs], u));
        state.with(crate::state::HINTS, State::new().with("steady", &self.steady[..]))
    }

    /// Goes on after at least one row. With no saved state, nothing is known of that row.
    ///
    /// `steady` serves if the half-widths for which the part that gains was chosen are missing.
    pub(super) fn restore(&mut self, state: Option<&State>, steady: Option<&[f64]>) -> Result<()> {
        let (sizes, stacked) = (self.plant.sizes, self.plant.stacked);
        self.started = true;
        self.operands[..stacked + sizes.outputs + sizes.inputs].fill(UNBOUNDED);
        if let Some(steady) = state.and_then(|state| state.hints().magnitudes("steady", sizes.states).ok()).or(steady) {
            self.select(steady);
        }
        let Some(state) = state else { return Ok(()) };
        let (lower, upper) = (state.vector("lower", stacked)?, state.vector("upper", stacked)?);
        if !lower.iter().zip(upper).all(|(lower, upper)| lower <= upper) {
            return Err(StateError::new("upper", "at least the lower bounds"));
        }
        self.operands.iter_mut().zip(lower.iter().zip(upper)).for_each(|(ends, (low, high))| *ends = [*low, *high]);
        let inputs = self.operands[stacked + sizes.outputs..].iter_mut();
        inputs.zip(state.vector("u", sizes.inputs)?).for_each(|(ends, value)| *ends = [*value; 2]);
        Ok(())
    }
}

/// Whether intersecting a state's prediction with a sensor's readings gains about a tenth or more.
///
/// The arguments are the widths of the prediction, of the noise in it, and of what the sensor says alone, each over the
/// state's steady width. A gain lasts only as long as the prediction and its noise add little, and a wide reading seldom
/// cuts at all. The constants are fitted to simulations of small random plants with uniform noise.
fn gains_from_sensor(prediction: f64, noise: f64, reading: f64) -> bool {
    // The steady widths are known only to within `CLOSE`, so no smaller excess is believed.
    let excess = (prediction - 1.0).max(noise / 4.0).max(super::CLOSE);
    excess * reading.powi(4) < MOST_EXCESS
}

impl Plant {
    /// Intersects `bounds` with their prediction, or with the initial box, and makes them the newest operands.
    #[inline(always)]
    fn predict(&self, selection: &Selection, operands: &mut [Ends], bounds: &mut [Ends], started: bool) {
        let n = self.sizes.states;
        if !started {
            bounds.iter_mut().zip(&*operands).for_each(|(ends, initial)| intersect(ends, *initial));
        } else {
            for &state in &selection.states {
                self.next[state].iter().for_each(|next| intersect(&mut bounds[state], next.range(operands)));
            }
            if self.stacked > n {
                operands.copy_within(..self.stacked - n, n);
            }
        }
        operands.iter_mut().zip(&*bounds).for_each(|(operand, ends)| *operand = *ends);
    }

    /// Intersects `bounds` with what each check makes of the operands, in any order. Returns false if none is left.
    #[inline(always)]
    fn correct(&self, selection: &Selection, operands: &[Ends], bounds: &mut [Ends]) -> bool {
        let mut crossed = false;
        for check in selection.checks.iter().map(|&check| &self.checks[check]) {
            let range = check.range(operands);
            crossed |= (range[0] > 0.0) | (range[1] < 0.0);
            for (state, ends) in check.solve(operands, range) {
                intersect(&mut bounds[state], ends);
            }
        }
        !bounds.iter().fold(crossed, |crossed, ends| crossed | (ends[0] > ends[1]))
    }
}
