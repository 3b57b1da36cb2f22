//! The fixed-gain engine: a linear filter for the centre, and explicit reachability for the radius.
//!
//! With fixed gains the error set does not depend on the data. Its hull is a running sum that freezes once the
//! responses have died away, and from then on a step costs only the filter.

mod impulse;
mod leap;
mod margin;
mod network;
mod order;
mod pass;
mod response;
mod state;
mod tape;
mod tracer;
mod trial;

use std::collections::VecDeque;
use std::sync::Arc;

use pulp::Simd;

pub use self::impulse::Impulse;
use self::margin::Margin;
pub use self::network::{FIRST_GROUP, Group, Network, Tap};
use self::response::Response;
use self::tape::Tape;
use self::tracer::Tracer;
pub use self::trial::Mark;
use crate::arithmetic::rounding::{GROW, flush};
use crate::batch::{Batch, Sizes};
use crate::kernels::half_widths;
use crate::kernels::rows::{LANES, Rows};
use crate::kernels::series::{peaks, widen};
use crate::recovery::Progress;
use crate::sets::zonotope::Zonotope;

/// Limits on computing the radius ahead of the data, in steps and in multiplications.
const PLANNED_STEPS: usize = 2_000;
const PLANNED_WORK: usize = 20_000_000_000;

/// A fixed-gain estimator at its place in time.
#[derive(Clone)]
pub struct Fixed {
    network: Arc<Network>,
    /// The generators of the initial set, from which kept sets are traced.
    initial: Arc<Rows>,
    step: usize,
    tape: Tape,
    /// None once it is spent.
    response: Option<Box<Response>>,
    /// Steps of the response that were computed ahead: the radius, and any disturbance at that step alone.
    planned: VecDeque<(Vec<f64>, Option<Vec<f64>>)>,
    radius: Vec<f64>,
    margin: Margin,
    /// Present while the next step has been prepared and not yet taken.
    entry: Option<Entry>,
    tracer: Option<Box<Tracer>>,
    centers: Vec<f64>,
    /// The reported channels' half-widths, repeated to fill whole vectors. Empty when out of date.
    pattern: Vec<f64>,
}

/// A step that has been prepared.
#[derive(Clone)]
struct Entry {
    /// How many steps can be taken at once from here.
    room: usize,
    /// The disturbance that the response leaves at this step alone.
    once: Option<Vec<f64>>,
}

impl Fixed {
    /// Starts from a set for the state at steps 0, -1 and so on, stacked.
    pub fn new(network: Arc<Network>, mut initial: Zonotope) -> Self {
        let (known, width) = (network.known(), network.group(0).len());
        // Tiny entries become a box, so that no response starts below the flushing threshold.
        let mut slack = vec![0.0; initial.center.len()];
        for (i, slack) in slack.iter_mut().enumerate() {
            for entry in initial.generators[i].iter_mut().chain([&mut initial.center[i]]).filter(|e| flush(**e) != **e)
            {
                (*entry, *slack) = (0.0, crate::arithmetic::rounding::FLOOR);
            }
        }
        initial.generators.append_box(0, &slack);
        let mut before = vec![0.0; known + network.computed()];
        for (i, half) in half_widths(initial.generators.view()).iter().enumerate() {
            let peak = &mut before[known + i % width];
            *peak = f64::max(*peak, (initial.center[i].abs() + half) * GROW);
        }
        Self {
            step: 0,
            tape: Tape::new(&network, &initial.center),
            response: Some(Box::new(Response::new(&network, &initial.generators))),
            planned: VecDeque::new(),
            radius: vec![0.0; network.computed()],
            margin: Margin::new(&network, before),
            initial: Arc::new(initial.generators),
            network,
            entry: None,
            tracer: None,
            centers: Vec::new(),
            pattern: Vec::new(),
        }
    }

    /// Computes the whole radius now, if it freezes soon enough, so that every later run finds it done.
    #[must_use]
    pub fn planned(self) -> Self {
        let mut ahead = self.clone();
        let work = self.response.as_ref().map_or(1, |response| response.work(&self.network).max(1));
        while ahead.response.is_some() {
            if ahead.planned.len() >= PLANNED_STEPS.min(PLANNED_WORK / work) {
                return self;
            }
            ahead.plan();
        }
        ahead
    }

    /// The widths of a row.
    pub fn sizes(&self) -> Sizes {
        self.network.sizes
    }

    /// The number of steps taken.
    pub fn steps(&self) -> usize {
        self.step
    }

    /// Whether the radius has stopped changing.
    pub fn is_frozen(&self) -> bool {
        self.response.is_none() && self.planned.is_empty()
    }

    /// Whether the initial set makes up less than `share` of each reported half-width.
    pub fn has_forgotten(&self, share: f64) -> bool {
        let report = self.network.group(self.network.report - FIRST_GROUP);
        self.response.as_ref().is_none_or(|response| response.has_forgotten(report, share))
    }

    /// The most rows that one call of [`Self::advance`] takes: few enough to stay in the cache.
    pub fn stride(&self) -> usize {
        let least = if self.network.leaps() { 512 } else { 32 };
        (8192 / (1 + self.radius.len())).next_multiple_of(32).clamp(least, 512)
    }

    /// Does a short piece of work on a batch with no gaps, and returns how many rows it finished.
    pub fn advance(&mut self, batch: &mut Batch<'_>) -> usize {
        self.advance_until(batch, false).rows
    }

    /// Does the same. If `wary`, it stops before a row whose checks pass their half-widths so far, at little cost.
    #[inline]
    pub fn advance_until(&mut self, batch: &mut Batch<'_>, wary: bool) -> Progress {
        if batch.sets.is_some() {
            let tracer = self.tracer.get_or_insert_with(|| Box::new(Tracer::new(&self.network, &self.initial)));
            if !tracer.reaches(&self.network, self.step) {
                return Progress::default();
            }
        }
        let room = self.enter();
        let rows = if batch.sets.is_none() && batch.rows() > 1 { room.min(self.stride()) } else { 1 };
        let mut part = batch.part(0, rows);
        let rows = filter(self, &mut part, wary);
        self.tape.retreat(part.rows() - rows);
        if rows == 0 {
            return Progress { rows, blocked: true };
        }
        if let (Some(sets), Some(tracer)) = (&mut part.sets, &self.tracer) {
            let center = self.tape.recent(&self.network, self.network.report, 1, 1).to_vec();
            let margin = &self.margin.value()[self.network.group(self.network.report - FIRST_GROUP)];
            sets.push(Zonotope { center, generators: tracer.generators(margin) });
        }
        (self.step, self.entry) = (self.step + rows, None);
        Progress { rows, blocked: rows < part.rows() }
    }

    /// Prepares the next step unless that has been done, and returns how many steps can be taken at once.
    #[inline]
    fn enter(&mut self) -> usize {
        if let Some(entry) = &self.entry {
            return entry.room;
        }
        let steady = self.is_frozen();
        let once = if steady { None } else { self.next_radius() };
        let room =
            self.margin.enter(&self.network, self.step, once.as_deref()).min(self.tape.room(&self.network, self.step));
        self.entry.insert(Entry { room: if steady { room } else { 1 }, once }).room
    }

    /// Moves a radius that has not frozen on by one step, and returns any disturbance at that step alone.
    fn next_radius(&mut self) -> Option<Vec<f64>> {
        if self.planned.is_empty() {
            self.plan();
        }
        let once;
        (self.radius, once) = self.planned.pop_front().expect("a step has been planned");
        self.pattern.clear();
        once
    }

    fn plan(&mut self) {
        let Some(response) = &mut self.response else { return };
        response.advance(&self.network);
        self.margin.absorb(response.steps() - 1, &response.gain, response.dropped.as_ref());
        self.planned.push_back((response.radius.clone(), response.dropped.take().map(|dropped| dropped.once)));
        if response.is_spent(&self.network) {
            self.response = None;
        }
    }

    /// Bounds the rows of `part`, which start at `step`, `back` steps before the end of the tape, if one margin serves
    /// them all. A single row always succeeds, unless it is `wary` of that row.
    #[inline(always)]
    fn bound<S: Simd>(&mut self, simd: S, part: &mut Batch<'_>, step: usize, back: usize, wary: bool) -> bool {
        let (network, rows) = (&*self.network, part.rows());
        self.centers.resize(network.known() + network.computed(), 0.0);
        for (index, series) in network.series.iter().enumerate() {
            peaks(simd, self.tape.recent(network, index, back, rows), &mut self.centers[series.channels.clone()]);
        }
        let checks = network.group(network.check - FIRST_GROUP);
        if wary
            && checks.clone().any(|channel| self.centers[network.known() + channel] > self.guess_half_width(channel))
        {
            return false;
        }
        self.tape.landings.charge(step..step + rows, &mut self.centers[network.series[FIRST_GROUP].channels.clone()]);
        if !self.margin.accepts(step..step + rows, &self.centers, &self.radius) {
            if rows > 1 {
                return false;
            }
            self.margin.cover(network, step, &self.centers, &self.radius);
            self.pattern.clear();
        }
        let half_width = |channel: usize| self.radius[channel] + self.margin.value()[channel];
        if checks.into_iter().any(|channel| self.centers[network.known() + channel] > half_width(channel)) {
            if rows > 1 {
                return false;
            }
            part.alarm[0] = true;
        }
        if self.pattern.is_empty() {
            self.pattern.extend(network.group(network.report - FIRST_GROUP).map(half_width));
            (1..LANES).for_each(|_| self.pattern.extend_from_within(..network.sizes.states));
            self.pattern.extend_from_within(..LANES);
        }
        widen(simd, self.tape.recent(network, network.report, back, rows), &self.pattern, part.lower, part.upper);
        true
    }
}

/// Runs the filter over the whole of `batch`, and bounds it in as few pieces as the margin and the alarms allow.
/// Returns how many rows it bounded.
#[pulp::with_simd(filter = pulp::Arch::new())]
#[inline(always)]
fn filter_with<S: Simd>(simd: S, engine: &mut Fixed, batch: &mut Batch<'_>, wary: bool) -> usize {
    let rows = batch.rows();
    engine.tape.extend(&engine.network, batch, engine.step);
    let (mut done, mut count) = (0, if engine.margin.is_stale() { 1 } else { rows });
    while done < rows {
        count = count.min(rows - done);
        if engine.bound(simd, &mut batch.part(done, count), engine.step + done, rows - done, wary) {
            done += count;
            count = if batch.alarm[done - 1] { 1 } else { 32 * count };
        } else if count > 1 {
            count = count.div_ceil(8);
        } else {
            break;
        }
    }
    done
}
