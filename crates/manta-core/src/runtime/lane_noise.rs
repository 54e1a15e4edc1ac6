//! The draws of [`NoiseStream`], with the same bits, for four runs at a time.

use std::ops::Range;
use std::sync::LazyLock;

use rand_distr::{Distribution, StandardNormal};

use super::noise::{GOLDEN, SplitMix, Words, mix};
use super::{LANES, NoiseSeed, NoiseStream, vectorized};

const LAYERS: usize = 256;

/// The width of each layer of the ziggurat that [`StandardNormal`] is. The library does not export them, so each is
/// read off a draw that lies a known power of two along its layer.
static EDGES: LazyLock<[f64; LAYERS + 1]> = LazyLock::new(|| {
    const ALONG: u32 = 20;
    let word = |layer: usize| 1 << 63 | 1 << (63 - ALONG) | layer as u64;
    let draw = |layer: usize| -> f64 { StandardNormal.sample(&mut Words(|| word(layer))) };
    std::array::from_fn(|layer| if layer < LAYERS { draw(layer) * f64::from(1 << ALONG) } else { 0.0 })
});

/// One noise channel of four runs.
#[derive(Debug, Clone)]
pub(crate) struct LaneChannel {
    streams: [NoiseStream; LANES],
    sigma: f64,
    /// The vectors that it fills.
    places: Range<usize>,
    /// Each lane's generator, within a step.
    states: [u64; LANES],
}

impl LaneChannel {
    pub fn new(seed: u64, runs: [u64; LANES], name: &str, sigma: f64, places: Range<usize>) -> Self {
        Self {
            streams: runs.map(|run| NoiseStream::new(NoiseSeed { seed, run }, name)),
            sigma,
            places,
            states: [0; LANES],
        }
    }

    /// Fills the places of all the `channels` among `vectors` with the draws of each lane's step.
    #[inline]
    pub fn draw_all(channels: &mut [Self], steps: [u64; LANES], vectors: &mut [[f64; LANES]]) {
        if channels.is_empty() {
            return;
        }
        let edges = &*EDGES;
        vectorized(
            #[inline(always)]
            || {
                // Hashing is a long chain of dependent steps. In a pass of its own, those of the channels overlap.
                for Self { streams, states, .. } in &mut *channels {
                    for lane in 0..LANES {
                        states[lane] = streams[lane].bits(steps[lane]).0;
                    }
                }
                for Self { sigma, places, states, .. } in &*channels {
                    let mut states = *states;
                    for vector in &mut vectors[places.clone()] {
                        *vector = normals(&mut states, edges).map(|normal| sigma * normal);
                    }
                }
            },
        );
    }
}

/// The next draw of each lane's generator.
///
/// The ziggurat's first try is a product and a comparison, and succeeds 98.5 times in 100. It is made here for all
/// lanes at once, and if one fails it, the library draws for them.
#[inline(always)]
fn normals(states: &mut [u64; LANES], edges: &[f64; LAYERS + 1]) -> [f64; LANES] {
    let (before, mut draws, mut are_inside) = (*states, [0.0; LANES], true);
    for lane in 0..LANES {
        states[lane] = states[lane].wrapping_add(GOLDEN);
        let word = mix(states[lane]);
        let layer = word as usize % LAYERS;
        draws[lane] = (f64::from_bits(word >> 12 | 2f64.to_bits()) - 3.0) * edges[layer];
        are_inside &= draws[lane].abs() < edges[layer + 1];
    }
    if !are_inside {
        (*states, draws) = normals_one_by_one(before);
    }
    draws
}

#[cold]
#[inline(never)]
fn normals_one_by_one(states: [u64; LANES]) -> ([u64; LANES], [f64; LANES]) {
    let mut generators = states.map(SplitMix);
    let draws = generators.each_mut().map(SplitMix::normal);
    (generators.map(|generator| generator.0), draws)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lanes_draw_what_single_streams_do() {
        let mut channels = [LaneChannel::new(7, [0, 1, 2, 9], "imu.gyro_noise", 0.3, 0..5)];
        let (mut together, mut alone) = ([[0.0; LANES]; 5], [0.0; 5]);
        for step in 0..100_000 {
            let steps = [step, step, 2 * step, u64::MAX - step];
            LaneChannel::draw_all(&mut channels, steps, &mut together);
            for (lane, stream) in channels[0].streams.iter().enumerate() {
                stream.draw(steps[lane], 0.3, &mut alone);
                assert_eq!(together.map(|vector| vector[lane]), alone);
            }
        }
    }
}
