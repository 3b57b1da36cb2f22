//! The margin's part in steps that can be taken back.

use super::Margin;
use crate::fixed::order::Order;

/// All that can change within a block, between entering a step and the next.
#[derive(Clone, Default)]
pub struct Saved {
    vectors: [Vec<f64>; 5],
    stale: bool,
    order: Order,
}

impl Margin {
    /// Records the margin just after a step has been entered.
    #[inline]
    pub fn copy_to(&self, saved: &mut Saved) {
        let newest = &self.blocks[0];
        let vectors = [&self.value, &self.peaks, &self.dropped.once, &newest.caps, &newest.delta];
        saved.vectors.iter_mut().zip(vectors).for_each(|(copy, vector)| copy.clone_from(vector));
        (saved.stale, saved.order) = (self.stale, self.order.clone());
    }

    /// Goes back to such a record, and returns whether that changes the value.
    pub fn copy_from(&mut self, saved: &Saved) -> bool {
        let (changed, newest) = (self.value != saved.vectors[0], &mut self.blocks[0]);
        let vectors = [&mut self.value, &mut self.peaks, &mut self.dropped.once, &mut newest.caps, &mut newest.delta];
        vectors.into_iter().zip(&saved.vectors).for_each(|(vector, copy)| vector.clone_from(copy));
        (self.stale, self.order) = (saved.stale, saved.order.clone());
        changed
    }

    /// The latest margin of a channel. It proves nothing about the next step.
    #[inline]
    pub fn guess(&self, channel: usize) -> f64 {
        self.value[channel]
    }

    /// Whether the newest block allows for `more` on top of the present step's own disturbance.
    pub fn allows(&self, own: Option<&[f64]>, more: &[f64]) -> bool {
        sums(own, more).zip(&self.dropped.once).all(|(needed, allowed)| needed <= *allowed)
    }

    /// Makes it allow for that, with room to spare so that the next call seldom changes anything.
    pub fn disturb(&mut self, own: Option<&[f64]>, more: &[f64]) {
        if !self.allows(own, more) {
            let pairs = self.dropped.once.iter_mut().zip(sums(own, more));
            pairs.for_each(|(allowed, needed)| *allowed = allowed.max(super::HEADROOM * needed));
            self.stale = true;
        }
    }
}

fn sums<'a>(own: Option<&'a [f64]>, more: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
    more.iter().enumerate().map(move |(i, more)| more + own.map_or(0.0, |own| own[i]))
}
