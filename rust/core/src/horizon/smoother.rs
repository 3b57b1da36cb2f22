//! Bounds from the readings before and after each row, in time linear in the log.
//!
//! A forward pass runs the horizon engine, and keeps the set and the cuts from which each of its windows started. A
//! backward pass builds each window again, longer, and hands cuts on the later readings to the one before.

use std::ops::Range;
use std::sync::Arc;

use super::Horizon;
use super::cuts::{Cut, Mark, Side};
use super::sets::Sets;
use super::window::Window;
use crate::arithmetic::interval::Interval;
use crate::batch::Batch;
use crate::model::forms::Fault;
use crate::recovery::Recovering;

/// The rows that one window of the forward pass bounded, and what it started from.
struct Block {
    rows: Range<usize>,
    /// The window's first row, and the last that the backward pass gives it.
    first: usize,
    last: usize,
    anchor: Arc<Mark>,
    cuts: Arc<[Cut]>,
    /// No window reaches across a row at which the past was given up.
    restarts: usize,
}

/// Both passes over one log.
pub struct Smoother {
    engine: Recovering<Horizon>,
    blocks: Vec<Block>,
    /// The blocks whose windows still take rows start here.
    open: usize,
    /// The readings, less those that were left out.
    y: Vec<f64>,
    /// Cuts on the state at the last row of the next block to be smoothed.
    later: Vec<Cut>,
}

impl Smoother {
    /// Starts from an engine at step 0.
    pub fn new(engine: Recovering<Horizon>) -> Self {
        Self { engine, blocks: Vec::new(), open: 0, y: Vec::new(), later: Vec::new() }
    }

    /// The first step whose interval of time needed more work than is allowed, if any.
    pub fn exhausted(&self) -> Option<usize> {
        self.engine.filter.exhausted()
    }

    /// Does a short piece of work on the whole log, and returns how far it has come, out of twice the rows.
    pub fn advance(&mut self, log: &mut Batch<'_>) -> usize {
        let (rows, step) = (log.rows(), self.engine.filter.step);
        if step < rows {
            while self.engine.advance(&mut log.part(step, 1)) == 0 {}
            self.follow(step);
            return step + 1;
        }
        if let Some(block) = self.blocks.pop() {
            let later = std::mem::take(&mut self.later);
            match self.smooth(&block, &later, log) {
                Ok(cuts) => self.later = cuts,
                // The rows keep the bounds of the forward pass.
                Err(fault) => log.alarm[block.last] |= fault == Fault::Contradiction,
            }
        }
        2 * rows - self.blocks.last().map_or(0, |block| block.rows.end)
    }

    /// Takes note of the row that the forward pass has just finished.
    fn follow(&mut self, step: usize) {
        let Horizon { sets, trail, .. } = &self.engine.filter;
        self.y.extend_from_slice(&trail.y);
        let (oldest, restarts) = (&sets.windows[0], trail.restarts);
        let current = self.blocks.last_mut().filter(|block| block.restarts == restarts);
        let start = if let Some(block) = current {
            block.rows.end = step + 1;
            let is_new = block.first != oldest.first;
            self.blocks[self.open..].iter_mut().for_each(|block| block.last = step);
            // A window looks as far ahead of its rows as the forward pass now looks back.
            let is_done = |block: &&Block| block.rows.end <= oldest.first;
            self.open += self.blocks[self.open..].iter().take_while(is_done).count();
            is_new.then_some(step + 1)
        } else {
            self.open = self.blocks.len();
            Some(step)
        };
        if let (Some(start), Some(anchor)) = (start, oldest.anchor.clone()) {
            let (first, cuts) = (oldest.first, trail.cuts.clone());
            self.blocks.push(Block { rows: start..step + 1, first, last: step, anchor, cuts, restarts });
        }
    }

    /// Narrows the rows of a block, and returns the cuts for the block before it.
    fn smooth(&mut self, block: &Block, later: &[Cut], log: &mut Batch<'_>) -> Result<Vec<Cut>, Fault> {
        let before = self.blocks.last().filter(|before| before.restarts == block.restarts).map(|before| before.last);
        let (mut window, marks) = self.rebuild(block, later, log)?;
        let (Horizon { settings, sets: Sets { solver, .. }, .. }, states) = (&mut self.engine.filter, log.sizes.states);
        let mut found = Vec::new();
        for step in block.rows.clone().rev() {
            let mark = &marks[step - block.first];
            let mut bounds = mark.bounds[..states].to_vec();
            window.solve(&mut bounds, Some(mark), log.rows() - step, solver)?;
            found.push((step, bounds));
        }
        found.into_iter().for_each(|(step, bounds)| super::report(&bounds, &mut log.part(step, 1)));
        let most = settings.cuts(block.anchor.center.len());
        Ok(before.map_or(Vec::new(), |last| window.cuts(&marks[last - block.first], Side::After(last), most, solver)))
    }

    /// Returns a block's window, with its cuts from both sides, and the state at each of its rows.
    fn rebuild(&mut self, block: &Block, later: &[Cut], log: &mut Batch<'_>) -> Result<(Window, Vec<Mark>), Fault> {
        let Horizon { settings, source, sets: Sets { solver, .. }, held, .. } = &mut self.engine.filter;
        let (sizes, is_linear) = (log.sizes, source.is_linear());
        let mut window = Window::new(settings.joint(&block.anchor.zonotope()), block.first);
        let (mut marks, mut bounds) = (Vec::new(), block.anchor.bounds.clone());
        for step in block.first..=block.last {
            let row = Batch { y: &self.y[step * sizes.outputs..][..sizes.outputs], ..log.part(step, 1) };
            if step > block.first
                && let Some(equations) = source.transition(held, row.elapsed(), &mut bounds)?
            {
                window.apply(equations, step, solver)?;
                window.advance(step, equations.stage);
            }
            super::narrow(
                &mut bounds,
                row.lower.iter().zip(&*row.upper).map(|(&low, &high)| Interval::new(low, high)),
            )?;
            let equations = source.readings(step, &row, &mut bounds)?;
            window.apply(equations, step, solver)?;
            // Of a linear plant's bounds, only those next to rows that the window does not hold say anything new.
            let is_new = !is_linear || step == block.first || step == block.rows.end;
            for (state, &limits) in settings.limits.iter().enumerate() {
                window.recentre(state, bounds[state], step, solver)?;
                window.confine(state, if is_new { bounds[state] } else { limits }, step, solver)?;
            }
            marks.push(Mark::of(&window.joint, &bounds));
            if equations.stage.computed > 0 {
                window.advance(step, equations.stage);
                bounds.fill(Interval::ENTIRE);
            }
            held.clear();
            held.extend(row.inputs());
        }
        window.receive(&block.cuts, &marks[0], block.first, solver)?;
        window.receive(later, &marks[marks.len() - 1], block.last + 1, solver)?;
        Ok((window, marks))
    }
}
