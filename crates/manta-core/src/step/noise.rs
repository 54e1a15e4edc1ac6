//! Gaussian noise as a pure function of (seed, run, channel name, step).
//!
//! No generator state is carried from one draw to the next, so a draw does not depend on threads, on the order of
//! work, or on which other channels exist, and a checkpoint needs only the step number.

use std::sync::LazyLock;

use manta_tape::{Lanes, Real};
use serde::{Deserialize, Serialize};

use super::Channel;
use crate::vectors::{vectorized, with_lane_count};

/// Which of all possible noise histories a run sees.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct NoiseSeed {
    /// The seed of the whole study.
    pub seed: u64,
    /// The index of the run within it.
    pub run: u64,
}

/// The random words of one channel in one run.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct NoiseStream {
    /// Two words, so that among billions of streams no two are shifted copies of each other.
    key: [u64; 2],
}

impl NoiseStream {
    /// The stream of the channel with the full name `name`.
    pub fn new(seed: NoiseSeed, name: &str) -> Self {
        let [[first], [second]] = keys(seed.seed, &[seed.run], name);
        Self { key: [first, second] }
    }

    /// The state of the generator at the start of `step`.
    #[inline(always)]
    fn generator(&self, step: u64) -> u64 {
        mix(self.key[0].wrapping_add(step.wrapping_mul(GOLDEN))) ^ self.key[1]
    }
}

/// The two halves of the key of each of the `runs`. Hashing is a long chain, and those of several runs overlap.
#[inline(always)]
fn keys<const N: usize>(seed: u64, runs: &[u64], name: &str) -> [[u64; N]; 2] {
    let absorb = |half: u64, word: u64| mix(half.wrapping_add(GOLDEN) ^ word);
    let mut keys = [[absorb(1, seed); N], [absorb(2, seed); N]];
    for halves in &mut keys {
        for (half, &run) in halves.iter_mut().zip(runs) {
            *half = absorb(*half, run);
        }
    }
    for byte in name.bytes() {
        for half in keys.as_flattened_mut() {
            *half = absorb(*half, byte.into());
        }
    }
    keys
}

/// For each of the `runs`, `count` draws from the open interval (0, 1). `name` must not be that of a noise channel.
pub fn uniforms(seed: u64, runs: &[u64], name: &str, count: usize) -> Vec<f64> {
    // A product of vectors of words takes 15 cycles, so it takes eight vectors to keep the multipliers busy.
    const AT_ONCE: usize = 32;
    let mut numbers = vec![0.0; runs.len() * count];
    with_lane_count!(Lanes::widest(), |L| vectorized::<L, _>(
        #[inline(always)]
        || {
            for (runs, rows) in runs.chunks(AT_ONCE).zip(numbers.chunks_mut(AT_ONCE * count.max(1))) {
                let [mut generators, second] = keys::<AT_ONCE>(seed, runs, name);
                for (generator, second) in generators.iter_mut().zip(second) {
                    *generator = NoiseStream { key: [*generator, second] }.generator(0);
                }
                let mut draws = [0.0; AT_ONCE];
                for column in 0..count {
                    for (draw, generator) in draws.iter_mut().zip(&mut generators) {
                        *draw = open_uniform(generator);
                    }
                    (0..runs.len()).for_each(|run| rows[run * count + column] = draws[run]);
                }
            }
        }
    ));
    numbers
}

/// Fills the cells of the `channels` with the draws of each lane's step. `generators` is room for the work.
#[inline(always)]
pub(super) fn draw<const L: usize>(
    channels: &[Channel],
    streams: &[[NoiseStream; L]],
    steps: [u64; L],
    generators: &mut [[u64; L]],
    cells: &mut [[f64; L]],
) {
    // Hashing is a long chain of dependent steps. In a pass of its own, those of the channels overlap.
    for (generators, streams) in generators.iter_mut().zip(streams) {
        (0..L).for_each(|lane| generators[lane] = streams[lane].generator(steps[lane]));
    }
    let ziggurat = &*ZIGGURAT;
    for (channel, &(mut generators)) in channels.iter().zip(&*generators) {
        for vector in &mut cells[channel.cells.clone()] {
            *vector = ziggurat.normals(&mut generators).map(|normal| channel.sigma * normal);
        }
    }
}

/// 2⁶⁴ over the golden ratio: the increment of SplitMix64 (Steele, Lea and Flood, 2014).
const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

/// SplitMix64's output function, a bijection in which every bit affects every other.
#[inline(always)]
fn mix(x: u64) -> u64 {
    let x = (x ^ (x >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let x = (x ^ (x >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    x ^ (x >> 31)
}

#[inline(always)]
fn next_word(generator: &mut u64) -> u64 {
    *generator = generator.wrapping_add(GOLDEN);
    mix(*generator)
}

#[inline(always)]
fn open_uniform(generator: &mut u64) -> f64 {
    ((next_word(generator) >> 12) as f64 + 0.5) * f64::EPSILON
}

const LAYERS: usize = 256;
/// Where the tail begins, and the area of each layer: r and v of Marsaglia and Tsang, for 256 layers.
const TAIL: f64 = 3.654152885361009;
const AREA: f64 = 0.00492867323399;

/// The bell curve, covered by layers of equal area (Marsaglia and Tsang, "The Ziggurat Method for Generating Random
/// Variables", 2000). The lowest layer includes the tail.
struct Ziggurat {
    /// The half width of each layer, from the bottom up, and then zero.
    edges: [f64; LAYERS + 1],
}

static ZIGGURAT: LazyLock<Ziggurat> = LazyLock::new(|| {
    let mut edges = [0.0; LAYERS + 1];
    (edges[0], edges[1]) = (AREA / bell(TAIL), TAIL);
    for layer in 1..LAYERS - 1 {
        edges[layer + 1] = (-2.0 * Real::ln(AREA / edges[layer] + bell(edges[layer]))).sqrt();
    }
    Ziggurat { edges }
});

/// [`Real`]'s functions give the same bits on every platform.
fn bell(x: f64) -> f64 {
    Real::exp(-x * x / 2.0)
}

impl Ziggurat {
    /// The next standard normal draw of each lane's generator.
    ///
    /// The first try is a product and a comparison, and succeeds 98.5 times in 100. It is made for all lanes at once.
    #[inline(always)]
    fn normals<const L: usize>(&self, generators: &mut [u64; L]) -> [f64; L] {
        let (mut draws, mut inner_edges, mut are_inside) = ([0.0; L], [0.0; L], true);
        for lane in 0..L {
            let (x, layer) = self.point(&mut generators[lane]);
            (draws[lane], inner_edges[lane]) = (x, self.edges[layer + 1]);
            are_inside &= x.abs() < inner_edges[lane];
        }
        if !are_inside {
            (*generators, draws) = self.mended(*generators, draws, inner_edges);
        }
        draws
    }

    /// Draws again, from the same word on, in the lanes whose first try lay beyond the inner edge of its layer.
    #[cold]
    #[inline(never)]
    fn mended<const L: usize>(
        &self,
        mut generators: [u64; L],
        mut draws: [f64; L],
        inner_edges: [f64; L],
    ) -> ([u64; L], [f64; L]) {
        for lane in 0..L {
            if draws[lane].abs() >= inner_edges[lane] {
                generators[lane] = generators[lane].wrapping_sub(GOLDEN);
                draws[lane] = self.normal(&mut generators[lane]);
            }
        }
        (generators, draws)
    }

    /// A point across a random layer, and that layer.
    #[inline(always)]
    fn point(&self, generator: &mut u64) -> (f64, usize) {
        let word = next_word(generator);
        let layer = word as usize % LAYERS;
        ((f64::from_bits(word >> 12 | 2f64.to_bits()) - 3.0) * self.edges[layer], layer)
    }

    fn normal(&self, generator: &mut u64) -> f64 {
        loop {
            let (x, layer) = self.point(generator);
            if x.abs() < self.edges[layer + 1] {
                return x;
            }
            if layer == 0 {
                return beyond_the_tail(generator).copysign(x);
            }
            let (top, bottom) = (bell(self.edges[layer + 1]), bell(self.edges[layer]));
            let depth = (next_word(generator) >> 11) as f64 * (f64::EPSILON / 2.0);
            if top + (bottom - top) * depth < bell(x) {
                return x;
            }
        }
    }
}

/// A draw from the tail, by rejection from an exponential (Marsaglia, 1964).
fn beyond_the_tail(generator: &mut u64) -> f64 {
    loop {
        let [excess, height] = [TAIL, 1.0].map(|rate| -Real::ln(open_uniform(generator)) / rate);
        if 2.0 * height >= excess * excess {
            return TAIL + excess;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_top_layer_closes_the_ziggurat() {
        let top = ZIGGURAT.edges[LAYERS - 1];
        assert!((top * (1.0 - bell(top)) / AREA - 1.0).abs() < 1e-8);
    }

    #[test]
    fn lanes_draw_what_single_streams_do() {
        let channels = [Channel { name: "imu.gyro_noise".into(), sigma: 0.3, cells: 0..5 }];
        let streams = [0, 1, 2, 9].map(|run| NoiseStream::new(NoiseSeed { seed: 7, run }, &channels[0].name));
        let (mut together, mut alone) = ([[0.0; 4]; 5], [[0.0]; 5]);
        for step in 0..100_000 {
            let steps = [step, step, 2 * step, u64::MAX - step];
            draw(&channels, &[streams], steps, &mut [[0; 4]], &mut together);
            for lane in 0..4 {
                draw(&channels, &[[streams[lane]]], [steps[lane]], &mut [[0]], &mut alone);
                assert_eq!(together.map(|vector| [vector[lane]]), alone);
            }
        }
    }
}
