//! A function recorded as a list of operations, and its evaluation on floats, intervals and affine forms.
//!
//! A node is a variable or the result of an operation on earlier nodes. Its value is the exact real result, and it is
//! undefined where an operand is, or outside the operation's domain. Only [`Operation::Where`] can ignore an undefined
//! operand. The true trajectory is assumed to stay where the outputs are defined.

mod affine;
mod cuts;
mod emit;
mod enclosure;
mod function;
mod inverse;
pub mod plant;
mod ranges;
mod sensors;
mod table;

pub use enclosure::Enclosure;
pub use function::Function;
pub use ranges::Ranges;
pub use table::Table;

use crate::arithmetic::interval::Interval;

/// How a node is computed. Each index names an earlier node.
#[derive(Clone, Debug)]
pub enum Operation {
    /// An argument of the function. The variables are the first nodes.
    Variable,
    /// A fixed number in this interval.
    Constant(Interval),
    /// The sum.
    Add(usize, usize),
    /// The first less the second.
    Subtract(usize, usize),
    /// The product.
    Multiply(usize, usize),
    /// The first over the second.
    Divide(usize, usize),
    /// The greater.
    Maximum(usize, usize),
    /// The angle of the point with this height and abscissa, as `atan2` gives it.
    Angle(usize, usize),
    /// The second if the first is positive, and otherwise the third.
    Where(usize, usize, usize),
    /// A function of one argument.
    Apply(Function, usize),
}

impl Operation {
    /// The nodes that the operation reads.
    pub fn operands(&self) -> impl Iterator<Item = usize> + use<> {
        use Operation::*;
        let (operands, count) = match *self {
            Variable | Constant(_) => ([0; 3], 0),
            Apply(_, a) => ([a, 0, 0], 1),
            Add(a, b) | Subtract(a, b) | Multiply(a, b) | Divide(a, b) | Maximum(a, b) | Angle(a, b) => ([a, b, 0], 2),
            Where(condition, a, b) => ([condition, a, b], 3),
        };
        operands.into_iter().take(count)
    }
}

/// A function from some variables to some outputs. A plant's variables are x, the unknown parameters, u and w.
#[derive(Clone, Debug)]
pub struct Tape {
    nodes: Vec<Operation>,
    variables: usize,
    outputs: Vec<usize>,
    /// Which outputs matter only modulo 2π.
    angles: Vec<bool>,
    /// Which nodes matter only modulo 2π.
    periodic: Vec<bool>,
    /// How many operations and outputs read each node.
    uses: Vec<usize>,
}

impl Tape {
    /// Returns the tape whose nodes are the variables and then the operations, or None if an index is out of place.
    ///
    /// `angles` lists the outputs that matter only modulo 2π. Their enclosures may be off by whole turns.
    pub fn new(variables: usize, operations: Vec<Operation>, outputs: Vec<usize>, angles: &[usize]) -> Option<Self> {
        let mut nodes = vec![Operation::Variable; variables];
        for operation in operations {
            if matches!(operation, Operation::Variable) || operation.operands().any(|operand| operand >= nodes.len()) {
                return None;
            }
            nodes.push(operation);
        }
        if outputs.iter().any(|node| *node >= nodes.len()) || angles.iter().any(|output| *output >= outputs.len()) {
            return None;
        }
        let angles: Vec<bool> = (0..outputs.len()).map(|output| angles.contains(&output)).collect();
        let mut periodic = vec![true; nodes.len()];
        outputs.iter().zip(&angles).for_each(|(node, angle)| periodic[*node] &= angle);
        for (node, operation) in nodes.iter().enumerate().rev() {
            let passes = match operation {
                Operation::Add(..) | Operation::Subtract(..) => periodic[node],
                Operation::Apply(Function::Sin | Function::Cos, _) => true,
                _ => false,
            };
            operation.operands().for_each(|operand| periodic[operand] &= passes);
        }
        let mut uses = vec![0; nodes.len()];
        nodes.iter().flat_map(Operation::operands).chain(outputs.iter().copied()).for_each(|node| uses[node] += 1);
        Some(Self { nodes, variables, outputs, angles, periodic, uses })
    }

    /// Every node, the variables first.
    pub fn nodes(&self) -> &[Operation] {
        &self.nodes
    }

    /// The number of variables.
    pub fn variables(&self) -> usize {
        self.variables
    }

    /// The node of each output.
    pub fn outputs(&self) -> &[usize] {
        &self.outputs
    }

    /// Whether the outputs are affine in the first `count` variables, with constant coefficients.
    pub fn is_affine_in(&self, count: usize) -> bool {
        // For each node: whether it depends on those variables, and whether it depends on any.
        let mut depends: Vec<(bool, bool)> = Vec::with_capacity(self.nodes.len());
        for (node, operation) in self.nodes.iter().enumerate() {
            let start = (node < count, node < self.variables);
            let both = operation.operands().fold(start, |all, a| (all.0 | depends[a].0, all.1 | depends[a].1));
            let affine = match *operation {
                Operation::Variable | Operation::Add(..) | Operation::Subtract(..) => true,
                Operation::Multiply(a, b) => !depends[a].1 || !depends[b].1,
                Operation::Divide(_, b) => !depends[b].1,
                _ => false,
            };
            if both.0 && !affine {
                return false;
            }
            depends.push(both);
        }
        true
    }

    /// For each variable, whether a comparison or the condition of a branch depends on it.
    pub fn switches(&self) -> Vec<bool> {
        let mut switches = vec![false; self.nodes.len()];
        for (node, operation) in self.nodes.iter().enumerate().rev() {
            if let Operation::Where(test, ..) | Operation::Apply(Function::Step, test) = *operation {
                switches[test] = true;
            }
            let passes = switches[node];
            operation.operands().for_each(|operand| switches[operand] |= passes);
        }
        switches.truncate(self.variables);
        switches
    }

    /// Evaluates in floating point. `values` holds the variables, and is extended to every node; NaN means undefined.
    pub fn evaluate<'a>(&'a self, values: &'a mut Vec<f64>) -> impl Iterator<Item = f64> + 'a {
        values.truncate(self.variables);
        for operation in &self.nodes[self.variables..] {
            values.push(match *operation {
                Operation::Variable => unreachable!("the variables come first"),
                Operation::Constant(value) => value.ball().0,
                Operation::Add(a, b) => values[a] + values[b],
                Operation::Subtract(a, b) => values[a] - values[b],
                Operation::Multiply(a, b) => values[a] * values[b],
                Operation::Divide(a, b) => values[a] / values[b],
                Operation::Maximum(a, b) => values[if values[a] >= values[b] || values[a].is_nan() { a } else { b }],
                Operation::Angle(y, x) => libm::atan2(values[y] + 0.0, values[x] + 0.0),
                Operation::Where(condition, ..) if values[condition].is_nan() => f64::NAN,
                Operation::Where(condition, a, b) => values[if values[condition] > 0.0 { a } else { b }],
                Operation::Apply(ref function, a) => function.value(values[a]),
            });
        }
        self.outputs.iter().map(|node| values[*node])
    }
}
