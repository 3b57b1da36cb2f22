//! The one type through which an estimator is run and saved.

use crate::batch::{Batch, Sizes, Spare};
use crate::fixed::Fixed;
use crate::horizon::Horizon;
use crate::online::Online;
use crate::paired::Paired;
use crate::recovery::Recovering;
use crate::state::{Result, State};

/// An estimator at its place in time.
#[derive(Clone)]
pub enum Engine {
    /// The fixed-gain engine alone. It must not be given gaps.
    Fixed(Box<Fixed>),
    /// The online engine alone. If it takes no gaps then it cannot leave a reading out, and uses them all.
    Online(Box<Recovering<Online>>),
    /// Both, intersected while the online one helps.
    Paired(Box<Recovering<Paired>>),
    /// The horizon engine, which alone reads a batch's extras.
    Horizon(Box<Recovering<Horizon>>),
    /// A fixed-gain engine that is valid only once its window has filled. It must not be given gaps.
    Windowed {
        /// Gives the results until then.
        opening: Box<Online>,
        /// Gives the results from then on.
        fixed: Box<Fixed>,
        /// The first step that `fixed` reports.
        from: usize,
    },
}

impl Engine {
    /// The widths of a row.
    pub fn sizes(&self) -> Sizes {
        match self {
            Self::Fixed(fixed) | Self::Windowed { fixed, .. } => fixed.sizes(),
            Self::Online(online) => online.filter.sizes(),
            Self::Paired(paired) => paired.filter.sizes(),
            Self::Horizon(horizon) => horizon.filter.sizes(),
        }
    }

    /// Whether `y` may hold NaN.
    pub fn takes_gaps(&self) -> bool {
        match self {
            Self::Fixed(_) | Self::Windowed { .. } => false,
            Self::Online(online) => online.filter.takes_gaps(),
            Self::Paired(_) | Self::Horizon(_) => true,
        }
    }

    /// The number of steps taken.
    pub fn steps(&self) -> usize {
        match self {
            Self::Fixed(fixed) | Self::Windowed { fixed, .. } => fixed.steps(),
            Self::Online(online) => online.filter.steps(),
            Self::Paired(paired) => paired.filter.steps(),
            Self::Horizon(horizon) => horizon.filter.steps(),
        }
    }

    /// The first step whose interval of time needed more work than is allowed, if any.
    pub fn exhausted(&self) -> Option<usize> {
        if let Self::Horizon(horizon) = self { horizon.filter.exhausted() } else { None }
    }

    /// Does a short piece of work on a batch that is not empty, and returns how many rows it finished, if any.
    pub fn advance(&mut self, batch: &mut Batch<'_>) -> usize {
        match self {
            Self::Windowed { opening, fixed, from } if opening.steps() < *from => {
                let mut row = batch.part(0, 1);
                fixed.advance(&mut Spare::new(row.sizes).batch(row.y, row.u));
                opening.advance(&mut row)
            }
            Self::Fixed(fixed) | Self::Windowed { fixed, .. } => fixed.advance(batch),
            Self::Online(online) if online.filter.takes_gaps() => online.advance(batch),
            Self::Online(online) => online.filter.advance(batch),
            Self::Paired(paired) => paired.advance(batch),
            Self::Horizon(horizon) => horizon.advance(batch),
        }
    }

    /// Returns the state of the run, with nothing that is compiled from the design.
    pub fn save(&self) -> State {
        match self {
            Self::Fixed(fixed) => fixed.save(),
            Self::Online(online) => online.save(online.filter.save()),
            Self::Paired(paired) => paired.save(paired.filter.save()),
            Self::Horizon(horizon) => horizon.save(horizon.filter.save()),
            Self::Windowed { opening, fixed, .. } => {
                State::new().with("opening", opening.save()).with("fixed", fixed.save())
            }
        }
    }

    /// Moves an engine that is at step 0 to where [`Self::save`] left one of the same design.
    ///
    /// After an error the engine is part-way, and must be thrown away.
    pub fn restore(&mut self, state: &State) -> Result<()> {
        match self {
            Self::Fixed(fixed) => fixed.restore(state),
            Self::Online(online) => online.restore(state).restore(state),
            Self::Paired(paired) => paired.restore(state).restore(state),
            Self::Horizon(horizon) => horizon.restore(state).restore(state),
            Self::Windowed { opening, fixed, .. } => {
                opening.restore(state.tree("opening")?)?;
                fixed.restore(state.tree("fixed")?)
            }
        }
    }
}
