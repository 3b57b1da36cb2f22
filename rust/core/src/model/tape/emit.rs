//! From the sparse forms of an enclosure to the dense ones that an engine takes.

use super::Enclosure;
use super::affine::{Affine, Near};
use crate::arithmetic::interval::Interval;
use crate::model::forms::{Form, Forms};

/// A remainder below this share of a form's width is not worth a column.
const NEGLIGIBLE: f64 = 1e-5;

/// The forms to hand over, and storage for doing so.
#[derive(Clone, Default)]
pub(super) struct Emitter {
    /// The equations and then the cuts, each with its range.
    pub rows: Vec<(Affine, Interval)>,
    /// The remainders that get cuts.
    pub shares: Vec<(usize, f64)>,
    /// Each symbol, once for every row in which it counts.
    seen: Vec<usize>,
    /// The symbols that several rows share, in order.
    columns: Vec<usize>,
    spare: Vec<Form>,
}

impl Enclosure {
    /// Writes the first `equations` rows as equations and the rest as cuts, with a slope for `slopes` variables.
    pub(super) fn emit(&mut self, equations: usize, slopes: usize, out: &mut Forms) {
        let Self { emitter: Emitter { rows, seen, columns, spare, .. }, arena, origins, .. } = self;
        seen.clear();
        for (row, _) in rows.iter() {
            let least = Some(NEGLIGIBLE * arena.radius(*row)).filter(|least| least.is_finite()).unwrap_or(0.0);
            for term in arena.terms(*row).iter().filter(|term| term.symbol >= slopes) {
                let size = term.coefficient.center.abs() * arena.radii[term.symbol];
                if size.is_finite() && (size > least || term.symbol < origins.len()) {
                    seen.push(term.symbol);
                }
            }
        }
        seen.sort_unstable();
        columns.clear();
        columns.extend(seen.chunk_by(|a, b| a == b).filter(|uses| uses.len() > 1).map(|uses| uses[0]));

        spare.extend(out.cuts.drain(..).chain(out.equations.drain(..)));
        for (index, &(row, range)) in rows.iter().enumerate() {
            let (mut slope, mut spread, mut noise) =
                spare.pop().map(|form| (form.slope, form.spread, form.noise)).unwrap_or_default();
            for (entries, length) in [(&mut slope, slopes), (&mut spread, 0), (&mut noise, columns.len())] {
                entries.clear();
                entries.resize(length, 0.0);
            }
            let mut offset = row.constant;
            for term in arena.terms(row) {
                let (symbol, coefficient) = (term.symbol, term.coefficient);
                let (radius, mut rest) = (arena.radii[symbol], coefficient.radius);
                if symbol < slopes {
                    slope[symbol] = coefficient.center;
                    offset = offset.plus(Near::exact(-origins[symbol]).times(Near::exact(coefficient.center)));
                    // An unbounded symbol is measured from zero, so it is the variable itself.
                    if radius.is_infinite() && rest > 0.0 {
                        spread.resize(slopes, 0.0);
                        spread[symbol] = std::mem::take(&mut rest);
                    }
                } else if let Ok(column) = columns.binary_search(&symbol) {
                    let entry = Near::exact(coefficient.center).times(Near::exact(radius));
                    noise[column] = entry.center;
                    offset = offset.plus(Near { center: 0.0, radius: entry.radius });
                } else {
                    rest = (Interval::point(coefficient.center.abs()) + rest).upper;
                }
                if rest > 0.0 {
                    offset = offset.plus(Near::exact(rest).times(Near { center: 0.0, radius }));
                }
            }
            if !noise.iter().fold(offset.magnitude(), |sum, entry| sum + entry.abs()).is_finite() {
                offset = Near::of(range);
                slope.fill(0.0);
                spread.clear();
                noise.clear();
            }
            let form = Form { offset: offset.center, slope, spread, noise, error: offset.radius, range };
            if index < equations { &mut out.equations } else { &mut out.cuts }.push(form);
        }
    }
}
