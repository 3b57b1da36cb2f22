//! The state of a run as a tree of named arrays: what an engine saves, and all that it needs to go on.
//!
//! An engine is compiled afresh from its plant and design, and then restores its state. So a state holds facts about
//! the run and nothing compiled. Whatever only affects tightness or timing goes under [`HINTS`], where a reader takes
//! a default for any entry that is missing or does not fit.

use std::collections::BTreeMap;

use crate::kernels::rows::{Rows, View};

/// The name of the branch that a reader may ignore.
pub const HINTS: &str = "hints";

/// The largest count that a float holds exactly.
const LARGEST_COUNT: f64 = (1u64 << 53) as f64;

/// A saved state that does not fit the engine.
#[derive(Debug, thiserror::Error)]
#[error("the saved state's entry {name:?} is not {expected}")]
pub struct StateError {
    name: String,
    expected: String,
}

impl StateError {
    /// Says that the entry `name` is not what was `expected`.
    pub fn new(name: &str, expected: impl Into<String>) -> Self {
        Self { name: name.to_owned(), expected: expected.into() }
    }
}

/// The result of reading a state.
pub type Result<T> = std::result::Result<T, StateError>;

/// An entry of a [`State`].
#[derive(Clone, Debug)]
pub enum Node {
    /// Numbers, among which counts and flags are stored too.
    Array {
        /// The length of each axis. A single number has none.
        shape: Vec<usize>,
        /// As many as the shape calls for, with the last axis running fastest.
        values: Vec<f64>,
    },
    /// A branch.
    Tree(State),
}

/// Named arrays and branches.
#[derive(Clone, Debug, Default)]
pub struct State(pub BTreeMap<String, Node>);

impl State {
    /// Returns a state with no entries.
    pub const fn new() -> Self {
        Self(BTreeMap::new())
    }

    /// Adds an entry.
    #[must_use]
    pub fn with(mut self, name: &str, value: impl Into<Node>) -> Self {
        self.0.insert(name.to_owned(), value.into());
        self
    }

    /// Adds an entry if there is one.
    #[must_use]
    pub fn with_some(self, name: &str, value: Option<impl Into<Node>>) -> Self {
        value.into_iter().fold(self, |state, value| state.with(name, value))
    }

    /// Whether there is an entry of that name.
    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// Reads a branch.
    pub fn tree(&self, name: &str) -> Result<&Self> {
        match self.0.get(name) {
            Some(Node::Tree(tree)) => Ok(tree),
            _ => Err(StateError::new(name, "a group of entries")),
        }
    }

    /// The hints, which are empty if none were saved.
    pub fn hints(&self) -> &Self {
        static NONE: State = State::new();
        self.tree(HINTS).unwrap_or(&NONE)
    }

    /// Reads the branches that were collected into one entry, in their order.
    pub fn list(&self, name: &str) -> Result<Vec<&Self>> {
        let items = self.tree(name)?;
        (0..items.0.len()).map(|index| items.tree(&index.to_string())).collect()
    }

    /// Reads an array whose axes have these lengths, where `None` stands for any. Returns its shape and its values.
    pub fn array<const N: usize>(&self, name: &str, lengths: [Option<usize>; N]) -> Result<([usize; N], &[f64])> {
        if let Some(Node::Array { shape, values }) = self.0.get(name)
            && let Ok(shape) = <[usize; N]>::try_from(&shape[..])
            && shape.iter().zip(lengths).all(|(found, wanted)| wanted.is_none_or(|wanted| wanted == *found))
            && shape.iter().try_fold(1_usize, |size, length| size.checked_mul(*length)) == Some(values.len())
        {
            return Ok((shape, values));
        }
        let lengths = lengths.map(|length| length.map_or("any".to_owned(), |length| length.to_string()));
        Err(StateError::new(name, format!("an array of shape ({})", lengths.join(", "))))
    }

    /// Reads a single number.
    pub fn number(&self, name: &str) -> Result<f64> {
        Ok(self.array(name, [])?.1[0])
    }

    /// Reads a whole number that is not negative.
    pub fn count(&self, name: &str) -> Result<usize> {
        let number = self.number(name)?;
        let whole = (0.0..=LARGEST_COUNT).contains(&number) && number.fract() == 0.0;
        whole.then_some(number as usize).ok_or_else(|| StateError::new(name, "a count"))
    }

    /// Reads a truth value.
    pub fn flag(&self, name: &str) -> Result<bool> {
        Ok(self.number(name)? != 0.0)
    }

    /// Reads a vector of this length.
    pub fn vector(&self, name: &str, length: usize) -> Result<&[f64]> {
        Ok(self.array(name, [Some(length)])?.1)
    }

    /// Reads a vector of this length whose entries bound magnitudes: none is negative or NaN.
    pub fn magnitudes(&self, name: &str, length: usize) -> Result<&[f64]> {
        let values = self.vector(name, length)?;
        values.iter().all(|value| *value >= 0.0).then_some(values).ok_or_else(|| StateError::new(name, "a magnitude"))
    }

    /// Reads a matrix with this many rows, and with this many columns if that is given.
    pub fn matrix(&self, name: &str, rows: usize, columns: Option<usize>) -> Result<Rows> {
        let ([_, found], values) = self.array(name, [Some(rows), columns])?;
        // An array with no rows could claim any number of columns at no cost.
        let columns = columns.unwrap_or(found.min(values.len()));
        Ok(Rows::from_fn(rows, columns, |i, j| values[i * columns + j]))
    }
}

impl Node {
    /// Returns the array of this shape. The last axis runs fastest.
    pub fn array(shape: &[usize], values: impl IntoIterator<Item = f64>) -> Self {
        let values: Vec<f64> = values.into_iter().collect();
        debug_assert_eq!(values.len(), shape.iter().product::<usize>());
        Self::Array { shape: shape.to_vec(), values }
    }
}

impl From<State> for Node {
    fn from(tree: State) -> Self {
        Self::Tree(tree)
    }
}

impl From<f64> for Node {
    fn from(number: f64) -> Self {
        Self::array(&[], [number])
    }
}

impl From<usize> for Node {
    fn from(count: usize) -> Self {
        Self::from(count as f64)
    }
}

impl From<bool> for Node {
    fn from(flag: bool) -> Self {
        Self::from(f64::from(flag))
    }
}

impl From<&[f64]> for Node {
    fn from(vector: &[f64]) -> Self {
        Self::array(&[vector.len()], vector.iter().copied())
    }
}

impl From<View<'_>> for Node {
    fn from(matrix: View<'_>) -> Self {
        Self::array(&[matrix.rows, matrix.columns], (0..matrix.rows).flat_map(|i| matrix.row(i)).copied())
    }
}

/// Branches named 0, 1 and so on, which [`State::list`] reads.
impl FromIterator<State> for State {
    fn from_iter<I: IntoIterator<Item = State>>(items: I) -> Self {
        Self(items.into_iter().enumerate().map(|(index, item)| (index.to_string(), item.into())).collect())
    }
}
