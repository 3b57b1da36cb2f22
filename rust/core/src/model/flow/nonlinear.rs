//! The flow of a nonlinear plant, as a chain of linear inclusions.
//!
//! For each piece of time, guess a box for the path, and enclose the plant over it by a linear inclusion. If every
//! solution of the inclusion stays strictly inside the guess, the true path cannot be the first to leave it. It then
//! obeys the inclusion throughout the piece.

use std::sync::Arc;

use nalgebra::DVector;

use super::faces::Faces;
use super::inclusion::Inclusion;
use super::step::Step;
use super::{HALVINGS, MOST_WORK};
use crate::arithmetic::interval::Interval;
use crate::arithmetic::rounding::FLUSH;
use crate::model::forms::{Fault, Form, Forms};
use crate::model::tape::{Enclosure, Ranges, Tape};

/// The shortest piece is the interval halved this often. A state that escapes even then is given up as unbounded.
const DEEPEST: i32 = 40;

/// Pieces are halved for the sake of tightness only down to here, since at a jump it would never end.
const FINEST: i32 = 20;

/// The motion within a piece may add this share to the disturbance and the remainder at its start.
const EXCESS: f64 = 0.1;

/// Where there is neither, it may add these shares of the change in dx/dt across the piece, and of dx/dt itself.
const FLOORS: [f64; 2] = [1e-3, 1e-5];

/// An excess below this share of the terms of dx/dt is their rounding, which no shorter piece would lessen.
const ROUNDING: f64 = 1e-13;

/// After about this much work the demand for tightness eases, so that it alone never exhausts the work allowed.
const PATIENCE: f64 = 2048.0;

/// A guess reaches this much further than the path is expected to.
const MARGIN: f64 = 0.2;

/// A line fits a rate well if the noise about it is below this share of the rate's range.
const GOOD_FIT: f64 = 0.01;

/// The guesses for one piece before it is halved.
const GUESSES: usize = 3;

/// The guesses for the shortest piece before a state is given up. A square root that starts at zero needs about ten.
const LAST_GUESSES: usize = 16;

/// A plant that is linearised on each piece of its path.
#[derive(Clone)]
pub struct Nonlinear {
    tape: Arc<Tape>,
    limits: Arc<[Interval]>,
    /// How far past a box each state is taken. A path that slides along a jump, even one that lies on a limit, moves at
    /// a blend of the rates on both sides.
    overlaps: Arc<[Interval]>,
    /// The box last enclosed over: x, u and then w.
    variables: Vec<Interval>,
    inputs: usize,
    enclosure: Enclosure,
    forms: Forms,
    ranges: Ranges,
}

/// A piece whose path has been proved.
struct Piece {
    step: Step,
    sources: usize,
    /// The box that the path stays in.
    path: Vec<Interval>,
    /// A box for the state at the end.
    end: Vec<Interval>,
    /// The share of the allowed excess that it used.
    load: f64,
}

impl Nonlinear {
    pub fn new(tape: Arc<Tape>, noise: &[Interval], limits: Vec<Interval>) -> Self {
        let mut variables = vec![Interval::ENTIRE; tape.variables() - noise.len()];
        let inputs = variables.len() - limits.len();
        variables.extend(noise);
        let overlap = |switches| if switches { Interval::new(-FLUSH, FLUSH) } else { Interval::point(0.0) };
        Self {
            overlaps: tape.switches().into_iter().take(limits.len()).map(overlap).collect(),
            tape,
            limits: limits.into(),
            variables,
            inputs,
            enclosure: Enclosure::default(),
            forms: Forms::default(),
            ranges: Ranges::default(),
        }
    }

    /// Returns the step over a positive time, and a box for the state at its end.
    pub fn step(&mut self, bounds: &[Interval], u: &[Interval], elapsed: f64) -> Result<(Step, Vec<Interval>), Fault> {
        let n = bounds.len();
        self.variables[n..n + u.len()].copy_from_slice(u);
        let start: Vec<Interval> = bounds.iter().chain(u).copied().chain([Interval::point(1.0)]).collect();
        let (mut now, mut whole) = (start.clone(), Step::none(n, start.len()));
        // Time is counted in the shortest pieces, so the pieces add up to the interval exactly.
        let (mut time, mut depth, mut work, mut sources) = (0u64, 0, 0, 0);
        // How far the path is expected to go beyond `now`, were the piece the whole interval.
        let mut pace = self.first_pace(bounds, elapsed)?;
        while time < 1 << DEEPEST {
            let shortest: Vec<_> = now[..n].iter().map(|now| around(*now, Interval::point(0.0))).collect();
            let usual = self.linearise(&shortest)?.noise.hull();
            let piece = loop {
                match self.piece(&now, &pace, &usual, elapsed, depth, &mut work)? {
                    Some(piece) => break piece,
                    None => depth += 1,
                }
            };

            whole = whole.then(&piece.step);
            whole.absorb_radius(&start);
            sources = sources.max(piece.sources);
            whole.noise.tidy(sources);
            for (i, image) in whole.image(&start).into_iter().enumerate() {
                pace[i] = beyond(piece.path[i], now[i]) * 2f64.powi(depth);
                now[i] = image.meet(piece.end[i]).ok_or(Fault::Contradiction)?;
            }
            time += 1 << (DEEPEST - depth);
            if piece.load < 0.3 && time.trailing_zeros() as i32 > DEEPEST - depth {
                depth -= 1;
            }
        }
        whole.noise.finish(sources);
        now.truncate(n);
        Ok((whole, now))
    }

    /// How far each state would go at the rate that it starts with, were that to last until its own mode settles.
    fn first_pace(&mut self, bounds: &[Interval], elapsed: f64) -> Result<Vec<Interval>, Fault> {
        self.linearise(bounds)?;
        let reach = |form: &Form| form.range.hull(Interval::point(0.0)) * elapsed;
        let straight: Vec<Interval> = self.forms.equations.iter().map(reach).collect();
        let guess: Vec<Interval> = bounds.iter().zip(&straight).map(|(start, reach)| around(*start, *reach)).collect();
        let drift = self.linearise(&guess)?.drift.mid;
        let settled = |(i, reach): (usize, Interval)| reach / (-drift[(i, i)] * elapsed).clamp(1.0, f64::MAX);
        Ok(straight.into_iter().enumerate().map(settled).collect())
    }

    /// Sets the states among the variables to all that can give a rate to a path in this box and within the limits.
    fn cover(&mut self, states: &[Interval]) -> Result<(), Fault> {
        for (i, range) in states.iter().enumerate() {
            self.variables[i] = range.meet(self.limits[i]).ok_or(Fault::Contradiction)? + self.overlaps[i];
        }
        Ok(())
    }

    /// Encloses the plant over the part of a box that is within the limits.
    fn linearise(&mut self, states: &[Interval]) -> Result<Inclusion, Fault> {
        self.cover(states)?;
        self.enclosure.enclose(&self.tape, &self.variables, states.len() + self.inputs, false, &mut self.forms)?;
        Ok(Inclusion::new(&self.forms.equations))
    }

    /// Tries for the piece that is `elapsed` halved `depth` times, from the box `now`. None asks for a shorter one.
    fn piece(
        &mut self,
        now: &[Interval],
        pace: &[Interval],
        usual: &DVector<f64>,
        elapsed: f64,
        depth: i32,
        work: &mut usize,
    ) -> Result<Option<Piece>, Fault> {
        let (n, share) = (pace.len(), 0.5f64.powi(depth));
        let mut guess: Vec<Interval> = now.iter().zip(pace).map(|(now, pace)| around(*now, *pace * share)).collect();
        let guesses = if depth < DEEPEST { GUESSES } else { LAST_GUESSES };
        for round in 1.. {
            *work += 1;
            if *work > MOST_WORK {
                return Err(Fault::Exhausted);
            }
            let inclusion = self.linearise(&guess)?;
            let load = |plant: &Self, work| if depth < FINEST { plant.load(&inclusion, usual, work) } else { 0.0 };
            if load(self, *work) > 1.0 {
                break;
            }
            let mut path = now.to_vec();
            let (step, squarings) = inclusion.flow(elapsed * share, (HALVINGS - depth).max(0), Some(&mut path));
            *work += squarings;
            // Plain intervals do better where the box is so wide that a line fits badly.
            let length = Interval::around(elapsed, 8.0 * (elapsed.next_up() - elapsed)) * share;
            let travel: Vec<Interval> = self.forms.equations.iter().map(|form| form.range * length).collect();
            let mut proved = true;
            for i in 0..n {
                let plain = now[i] + travel[i].hull(Interval::point(0.0));
                path[i] = path[i].meet(plain).and_then(|path| path.meet(self.limits[i])).ok_or(Fault::Contradiction)?;
                if !is_inside(path[i], guess[i]) {
                    proved = false;
                    let wider = guess[i].hull(around(now[i], beyond(path[i], now[i])));
                    guess[i] = if round < guesses { wider } else { Interval::ENTIRE };
                }
            }
            if proved {
                self.cover(&path[..n])?;
                // A guess that was far too wide has made the allowance too generous.
                let load = load(self, *work);
                if load > 2.0 {
                    break;
                }
                let (tape, ranges, variables) = (&*self.tape, &mut self.ranges, &mut self.variables[..]);
                let (mut faces, noise) = (Faces { tape, ranges, variables, duration: length }, inclusion.noise.hull());
                let end = |(i, image): (usize, Interval)| {
                    let end = image.meet(now[i] + travel[i])?.meet(path[i])?;
                    let fits = noise[i] <= GOOD_FIT * self.forms.equations[i].range.width() && end.is_bounded();
                    if fits { Some(end) } else { faces.narrow(i, now[i], end) }
                };
                let end = step.image(now).into_iter().enumerate().map(end).collect::<Option<_>>();
                let end = end.ok_or(Fault::Contradiction)?;
                return Ok(Some(Piece { step, sources: inclusion.sources(), path, end, load }));
            }
            if round == guesses && depth < DEEPEST {
                break;
            }
        }
        Ok(None)
    }

    /// How much more noise the inclusion just found has than the `usual`, as a share of what is allowed.
    fn load(&self, inclusion: &Inclusion, usual: &DVector<f64>, work: usize) -> f64 {
        let (drift, noise) = (&inclusion.drift.mid, inclusion.noise.hull());
        let load = |i: usize| {
            let bounded = |x: f64| if x.is_finite() { x } else { 0.0 };
            let floor = |(j, range): (usize, &Interval)| {
                bounded(drift[(i, j)].abs() * (FLOORS[0] * range.width() / 2.0 + ROUNDING * range.magnitude()))
            };
            let floors: f64 = self.variables[..usual.len()].iter().enumerate().map(floor).sum();
            let rate = bounded(self.forms.equations[i].range.magnitude());
            (noise[i] - usual[i]) / (EXCESS * usual[i] + floors + FLOORS[1] * rate + 1e-200)
        };
        // A state that was unbounded already gives NaN, which `max` passes over.
        (0..usual.len()).map(load).fold(0.0, f64::max) / (1.0 + (work as f64 / PATIENCE).powi(2))
    }
}

/// How far a path reaches past the box that it started in, on each side.
fn beyond(path: Interval, start: Interval) -> Interval {
    Interval::new((path.lower - start.lower).min(0.0), (path.upper - start.upper).max(0.0))
}

/// A guess for a path that reaches about `reach` past the box that it starts in.
fn around(start: Interval, reach: Interval) -> Interval {
    let [below, above] = [-reach.lower, reach.upper].map(|side| if side.is_finite() { side } else { 0.0 });
    let margin = |own: f64, other: f64, end: f64| MARGIN * (own + other / 4.0) + 1e-13 * end.abs() + 1e-150;
    start + reach + Interval::new(-margin(below, above, start.lower), margin(above, below, start.upper))
}

/// Whether a path stays clear of each finite side of a guess.
fn is_inside(path: Interval, guess: Interval) -> bool {
    (guess.lower < path.lower || guess.lower.is_infinite()) && (path.upper < guess.upper || guess.upper.is_infinite())
}
