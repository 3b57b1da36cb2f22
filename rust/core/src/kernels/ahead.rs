//! Asking for memory early, while a recursion waits on its own latency.

use crate::batch::Batch;
use crate::kernels::rows::LANES;

/// The log is fetched this many rows before it is read.
const LEAD: usize = 1024;

/// Where the results of a batch will be written, and where the log goes on. No address is ever read through.
#[derive(Clone, Copy)]
pub struct Ahead {
    results: [*const f64; 2],
    states: usize,
    /// `y` and `u`, with their widths.
    log: [(*const f64, usize); 2],
}

impl Ahead {
    #[inline(always)]
    pub fn new(batch: &Batch<'_>) -> Self {
        let later = |series: &[f64], width: usize| (series.as_ptr().wrapping_add(LEAD * width), width);
        Self {
            results: [batch.lower.as_ptr(), batch.upper.as_ptr()],
            states: batch.sizes.states,
            log: [later(batch.y, batch.sizes.outputs), later(batch.u, batch.sizes.inputs)],
        }
    }

    /// Asks for one row of each result, and for the start of one row of the log.
    #[inline(always)]
    pub fn fetch(&self, row: usize) {
        let mut column = 0;
        while column < self.states {
            self.results.iter().for_each(|result| prefetch(result.wrapping_add(row * self.states + column)));
            column += LANES;
        }
        self.log.iter().for_each(|(series, width)| prefetch(series.wrapping_add(row * width)));
    }
}

#[inline(always)]
fn prefetch(_address: *const f64) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has this instruction, and it is only a hint, which no address can make fault.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_address.cast());
    }
}
