//! The floating-point mode of a thread: its rounding direction, and whether it flushes subnormal numbers.
//!
//! Every proof assumes the default mode, and another library in the process may have set a different one.

use pyo3::prelude::*;

/// Runs `work` in the default mode, and leaves the mode as it was found, even after a panic.
#[inline]
pub fn in_default_mode<T>(work: impl FnOnce() -> T) -> T {
    struct Restore(Option<u64>);
    impl Drop for Restore {
        fn drop(&mut self) {
            restore_float_mode(self.0);
        }
    }
    // The compiler takes arithmetic to be free of the mode, and only a call keeps it from moving past the switch.
    #[inline(never)]
    fn call<T>(work: impl FnOnce() -> T) -> T {
        std::hint::black_box(work)()
    }
    let _restore = Restore(reset_float_mode());
    call(work)
}

/// Puts this thread in the default mode. Returns the mode that it was in, if that was another.
#[pyfunction]
#[inline]
pub fn reset_float_mode() -> Option<u64> {
    let found = register::read();
    (found != register::DEFAULT).then(|| {
        register::write(register::DEFAULT);
        found
    })
}

/// Takes what [`reset_float_mode`] returned, and undoes that call.
#[pyfunction]
#[inline]
pub fn restore_float_mode(found: Option<u64>) {
    if let Some(mode) = found {
        register::write(mode);
    }
}

#[cfg(target_arch = "x86_64")]
mod register {
    use std::arch::asm;

    /// MXCSR, less the six flags that record past exceptions.
    const CONTROL: u32 = 0xffc0;
    pub const DEFAULT: u64 = 0x1f80;

    #[inline]
    pub fn read() -> u64 {
        let mut word = 0u32;
        // SAFETY: the instruction writes four bytes to `word`, and nothing else.
        unsafe { asm!("stmxcsr [{}]", in(reg) &raw mut word, options(nostack, preserves_flags)) };
        u64::from(word & CONTROL)
    }

    pub fn write(mode: u64) {
        let word = mode as u32 & CONTROL;
        // SAFETY: no reserved bit is set, and the mode is either the default or the one that the caller had.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &raw const word, options(nostack)) };
    }
}

#[cfg(target_arch = "aarch64")]
mod register {
    use std::arch::asm;

    pub const DEFAULT: u64 = 0;

    #[inline]
    pub fn read() -> u64 {
        let mode;
        // SAFETY: the instruction only reads FPCR.
        unsafe { asm!("mrs {}, fpcr", out(reg) mode, options(nostack, preserves_flags)) };
        mode
    }

    pub fn write(mode: u64) {
        // SAFETY: the mode is either the default or the one that the caller had.
        unsafe { asm!("msr fpcr, {}", in(reg) mode, options(nostack)) };
    }
}

/// Elsewhere C's library gives the rounding direction, and round-to-nearest is zero.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod register {
    use std::ffi::c_int;

    // SAFETY: these are the signatures in `fenv.h`, and `fesetround` refuses a value that is no direction.
    unsafe extern "C" {
        safe fn fegetround() -> c_int;
        safe fn fesetround(direction: c_int) -> c_int;
    }

    pub const DEFAULT: u64 = 0;

    pub fn read() -> u64 {
        fegetround() as u64
    }

    pub fn write(mode: u64) {
        fesetround(mode as c_int);
    }
}
