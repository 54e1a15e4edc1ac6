//! How far a row of predictions is from a row of readings.

use manta_tape::{Binary, Graph, Kernel, ONE, Operand, Real, Scratch, Sym, Unary};

use crate::Result;
use crate::dual::{Dual, seeded};
use crate::model::{Model, is_pinned};
use crate::pattern::{Pattern, terms};

/// Compares the readings of some outputs, which lie end to end.
#[derive(Debug, Clone)]
pub(super) struct Comparer {
    /// The derivatives of the misses by the predictions.
    pattern: Pattern,
    /// From the live parameters, the predictions and the readings to the misses, a flag for each that is 1 if its
    /// sensor's reading is pinned, and the entries of `pattern`.
    kernel: Kernel,
}

/// One comparison, and the room that it takes.
pub(super) struct Compared<'a> {
    comparer: &'a Comparer,
    given: Vec<f64>,
    found: Vec<f64>,
    scratch: Scratch,
}

impl Comparer {
    pub fn new(model: &Model, outputs: &[usize]) -> Result<Self> {
        let (mut graph, layout) = (Graph::default(), model.layout());
        let width = outputs.iter().map(|&output| model.outputs[output].range.len()).sum();
        let [arguments, predicted, measured] = [layout.argument_count(), width, width].map(|len| graph.inputs(len));
        let (pattern, results) = graph.record(|| {
            let (saturations, varied) = (model.saturations(&arguments), seeded(&predicted, 0..width, |_| ONE));
            let (mut misses, mut flags, mut start) = (Vec::new(), Vec::new(), 0);
            for &output in outputs {
                let ends = &saturations[model.reading_range(output)];
                let (h, z) = (&varied[start..][..ends.len()], &measured[start..][..ends.len()]);
                misses.extend(miss(model, output, h, z));
                let pinned = z.iter().zip(ends).map(|(&z, saturation)| is_pinned(z, saturation.ends));
                flags.resize(misses.len(), pinned.fold(Sym::constant(0.0), Real::max));
                start += ends.len();
            }
            let (pattern, slopes) = Pattern::of(&misses, usize::MAX);
            (pattern, misses.iter().map(|miss| miss.value).chain(flags).chain(slopes).collect::<Vec<_>>())
        });
        let inputs = [&arguments[layout.parameters.clone()], &predicted, &measured].concat();
        Ok(Self { pattern, kernel: Kernel::new(&graph.tape(&inputs, &results)?) })
    }

    /// How many misses a row has. On a manifold, a reading has more numbers than its miss.
    pub fn rows(&self) -> usize {
        self.pattern.row_count()
    }

    /// Room for comparisons at these live `parameters`.
    pub fn at(&self, parameters: &[f64]) -> Compared<'_> {
        let mut given = parameters.to_vec();
        given.resize(self.kernel.input_len(), 0.0);
        Compared { comparer: self, given, found: vec![0.0; self.kernel.output_len()], scratch: self.kernel.scratch() }
    }
}

impl Compared<'_> {
    pub fn compare(&mut self, predicted: &[f64], measured: &[f64]) {
        let start = self.given.len() - 2 * predicted.len();
        self.given[start..].iter_mut().zip(predicted.iter().chain(measured)).for_each(|(given, &x)| *given = x);
        self.comparer.kernel.run(&self.given, &mut self.found, &mut self.scratch);
    }

    pub fn misses(&self) -> &[f64] {
        &self.found[..self.comparer.rows()]
    }

    pub fn is_pinned(&self, row: usize) -> bool {
        self.found[self.comparer.rows() + row] != 0.0
    }

    /// The derivatives of a miss, each with the place of its prediction.
    pub fn slopes(&self, row: usize) -> impl Iterator<Item = (f64, usize)> {
        let pattern = &self.comparer.pattern;
        terms(&self.found[2 * pattern.row_count()..], &pattern.columns, pattern.entries(row))
    }
}

/// The prediction `h` less the reading `z`, by ⊟ or the short way round where the output asks for that.
fn miss(model: &Model, output: usize, h: &[Dual<Sym>], z: &[Sym]) -> Vec<Dual<Sym>> {
    let z: Vec<_> = z.iter().copied().map(Dual::fixed).collect();
    if let Some(manifold) = model.reading_manifold(output) {
        return manifold.boxminus(&z, h).iter().map(|number| Dual::unary(Unary::Neg, number)).collect();
    }
    let mut misses: Vec<_> = h.iter().zip(&z).map(|(h, z)| Dual::binary(Binary::Sub, h, z)).collect();
    let mut short: Vec<_> = misses.iter().map(|miss| miss.value).collect();
    model.periods_of(&[output]).shorten(&mut short);
    misses.iter_mut().zip(short).for_each(|(miss, short)| miss.value = short);
    misses
}
