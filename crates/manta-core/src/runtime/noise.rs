//! Gaussian noise as a pure function of (seed, run, channel name, step).
//!
//! No generator state is carried from one draw to the next, so a draw does not depend on threads, on the order of
//! work, or on which other channels exist, and a checkpoint needs only the step number.

use std::convert::Infallible;

use rand_core::TryRng;
use rand_distr::{Distribution, StandardNormal};
use serde::{Deserialize, Serialize};

/// Which of all possible noise histories a run sees.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct NoiseSeed {
    /// The seed of the whole study.
    pub seed: u64,
    /// The index of the run within it.
    pub run: u64,
}

/// The standard normal draws of one channel in one run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct NoiseStream {
    /// Two words, so that among billions of streams no two are shifted copies of each other.
    key: [u64; 2],
}

impl NoiseStream {
    /// The stream of the channel with the full name `name`.
    pub fn new(seed: NoiseSeed, name: &str) -> Self {
        let words = [seed.seed, seed.run].into_iter().chain(name.bytes().map(u64::from));
        Self { key: words.fold([1, 2], |key, word| key.map(|half| mix(half.wrapping_add(GOLDEN) ^ word))) }
    }

    /// Fills `values` with the draws of `step`, times `sigma`.
    #[inline]
    pub fn draw(&self, step: u64, sigma: f64, values: &mut [f64]) {
        let mut bits = self.bits(step);
        values.iter_mut().for_each(|value| *value = sigma * bits.normal());
    }

    /// Uniform draws from the open interval (0, 1), for a stream that is not used for noise.
    pub fn uniforms(&self) -> impl Iterator<Item = f64> + use<> {
        let mut bits = self.bits(0);
        std::iter::repeat_with(move || ((bits.next() >> 12) as f64 + 0.5) * f64::EPSILON)
    }

    #[inline(always)]
    pub(super) fn bits(&self, step: u64) -> SplitMix {
        SplitMix(mix(self.key[0].wrapping_add(step.wrapping_mul(GOLDEN))) ^ self.key[1])
    }
}

/// 2⁶⁴ over the golden ratio: SplitMix64's increment (Steele, Lea and Flood, 2014).
pub(super) const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

/// SplitMix64's output function, a bijection in which every bit affects every other.
#[inline(always)]
pub(super) fn mix(x: u64) -> u64 {
    let x = (x ^ (x >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let x = (x ^ (x >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    x ^ (x >> 31)
}

pub(super) struct SplitMix(pub u64);

impl SplitMix {
    #[inline]
    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(GOLDEN);
        mix(self.0)
    }

    #[inline]
    pub fn normal(&mut self) -> f64 {
        StandardNormal.sample(&mut Words(|| self.next()))
    }
}

/// A function that gives random words, as the library takes it.
pub(super) struct Words<F>(pub F);

impl<F: FnMut() -> u64> TryRng for Words<F> {
    type Error = Infallible;

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.0())
    }

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.try_next_u64().map(|bits| (bits >> 32) as u32)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        rand_core::utils::fill_bytes_via_next_word(bytes, || self.try_next_u64())
    }
}
