//! What a model whose equations depend on the state says about one step.

use crate::arithmetic::interval::Interval;
use crate::batch::Sizes;

/// A real quantity as an affine function of the state `x` and of new noise `xi`, which lies in the unit box.
///
/// In exact arithmetic the quantity is within `error` of `offset + s * x + noise * xi`, for some `s` within `spread` of
/// `slope`. It also lies in `range`. The forms of one call share their `xi`, and those of different calls do not.
#[derive(Clone, Debug)]
pub struct Form {
    /// The constant term. Like every coefficient, it is finite.
    pub offset: f64,
    /// One entry a state.
    pub slope: Vec<f64>,
    /// One entry a state, of the order of rounding errors; or empty if the slope is exact.
    pub spread: Vec<f64>,
    /// The disturbances and the remainders of the linearisation. Entries past the end are zero.
    pub noise: Vec<f64>,
    /// What no other form shares. It is infinite if the affine part says nothing.
    pub error: f64,
    /// What is known of the quantity apart from the affine part.
    pub range: Interval,
}

/// The forms of one call to a [`Dynamics`]. The caller hands the same one back each time, so its storage can be reused.
#[derive(Clone, Default)]
pub struct Forms {
    /// The next state, one form an entry; or the readings, at most one form an output.
    pub equations: Vec<Form>,
    /// Further quantities whose `range` ties the remainders to the state, such as McCormick's planes for a product.
    pub cuts: Vec<Form>,
}

/// Why a model gave no forms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// It is proved that no state within the bounds fits the readings, or lies where the model is defined.
    Contradiction,
    /// The interval of time needs more work than is allowed.
    Exhausted,
}

/// A plant that is linearised afresh at each step, over the best bounds known.
///
/// Unknown parameters are further states that never change. The result of a call depends on its arguments alone, and
/// holds for every state within `bounds`, whose sides may be infinite.
pub trait Dynamics: Send + Sync {
    /// The widths of a row, with the unknown parameters counted among the states.
    fn sizes(&self) -> Sizes;

    /// Whether the forms have no remainder, so that narrower bounds would not improve them.
    fn is_linear(&self) -> bool;

    /// Narrows `bounds` by the readings, and gives the forms that these confine, valid over the narrowed bounds.
    ///
    /// Sensor noise is part of the forms or of their ranges. A sensor that gave nothing reads [`Interval::ENTIRE`].
    fn readings(
        &mut self,
        bounds: &mut [Interval],
        y: &[Interval],
        u: &[Interval],
        out: &mut Forms,
    ) -> Result<(), Fault>;

    /// Gives the forms of the next state. `elapsed` is the time until then, which only a continuous plant reads; the
    /// true time is within four units in its last place.
    fn transition(&mut self, bounds: &[Interval], u: &[Interval], elapsed: f64, out: &mut Forms) -> Result<(), Fault>;

    /// Returns a copy, cheaply: whatever is large and constant is shared.
    fn boxed(&self) -> Box<dyn Dynamics>;
}

impl Clone for Box<dyn Dynamics> {
    fn clone(&self) -> Self {
        self.boxed()
    }
}
