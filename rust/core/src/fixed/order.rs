//! Debug assertions on the order of the calls to the rounding margin, on which its proof rests.

use std::ops::Range;

/// What the margin has been told so far. It knows nothing at first, since a loaded margin starts in mid-run.
#[derive(Clone, Default)]
pub struct Order {
    next_lag: Option<usize>,
    /// From the step that was last entered to the end of its block.
    entered: Option<Range<usize>>,
    /// The end of the steps that have been accepted since then.
    accepted: usize,
    /// Whether the last call was an acceptance, so that the margin's value belongs to those steps.
    readable: bool,
}

impl Order {
    /// The response at `lag` is taken in.
    #[inline]
    pub fn absorb(&mut self, lag: usize) {
        debug_assert!(self.next_lag.is_none_or(|next| lag == next), "lags come one by one");
        debug_assert!(self.entered.is_none() || lag >= self.accepted, "a lag comes before the step that needs it");
        (self.next_lag, self.readable) = (Some(lag + 1), false);
    }

    /// The run moves on to the first of `steps`, which reach to the end of a block.
    #[inline]
    pub fn enter(&mut self, steps: Range<usize>) {
        debug_assert!(self.entered.is_none() || steps.start == self.accepted, "every earlier step has been accepted");
        (self.accepted, self.readable) = (steps.start, false);
        self.entered = Some(steps);
    }

    /// The magnitudes at `steps` are compared with the caps.
    #[inline]
    pub fn judge(&mut self, steps: Range<usize>, accepted: bool) {
        let in_block = |block: &Range<usize>| block.start <= steps.start && steps.end <= block.end;
        debug_assert!(self.entered.as_ref().is_some_and(in_block), "the steps lie in the block that was entered");
        debug_assert!(steps.start <= self.accepted, "no step is passed over");
        self.readable = accepted;
        if accepted {
            self.accepted = self.accepted.max(steps.end);
        }
    }

    /// The margin's value is used.
    #[inline]
    pub fn read(&self) {
        debug_assert!(self.readable, "the margin is read only for steps that it has just accepted");
    }
}

#[cfg(all(test, debug_assertions))]
mod tests {
    use super::*;

    fn after_one_step() -> Order {
        let mut order = Order::default();
        order.absorb(0);
        order.enter(0..4);
        order.judge(0..1, true);
        order.read();
        order
    }

    #[test]
    fn each_call_out_of_order_is_caught() {
        let faults: [fn(&mut Order); 6] = [
            |order| order.absorb(2),
            |order| order.enter(2..4),
            |order| order.judge(1..5, true),
            |order| order.judge(2..3, true),
            |order| {
                order.judge(1..3, false);
                order.read();
            },
            |order| {
                order.judge(1..2, true);
                order.absorb(1);
            },
        ];
        for fault in faults {
            let mut order = after_one_step();
            assert!(std::panic::catch_unwind(move || fault(&mut order)).is_err());
        }
    }
}
