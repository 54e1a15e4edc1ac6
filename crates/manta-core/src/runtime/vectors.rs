//! Buffers for kernels that run on four lanes.

use std::ops::{Deref, DerefMut};

use aligned_vec::{AVec, ConstAlign};
use manta_tape::Lanes;

/// How many runs share a vector.
pub(crate) const LANES: usize = Lanes::Four as usize;

/// Runs `body` with the widest vectors that this processor has. Without the `FnOnce` bound it would not be inlined.
#[inline(always)]
pub(crate) fn vectorized<R>(body: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(body)
}

/// Asks for so many numbers from `start` on to be brought into the cache. It is only a hint, so any address will do.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
pub(crate) fn prefetch(start: *const f64, count: usize) {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V3::try_new() {
        for line in 0..count.div_ceil(8) {
            simd.sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(start.wrapping_add(8 * line).cast());
        }
    }
}

/// A number of each lane, again and again. It fills whole cache lines, so that threads never share one.
#[derive(Debug, Clone)]
pub(crate) struct Vectors(AVec<[f64; LANES], ConstAlign<128>>);

impl Vectors {
    pub fn zeros(count: usize) -> Self {
        let mut vectors = AVec::with_capacity(128, count.next_multiple_of(4));
        vectors.resize(count, [0.0; LANES]);
        Self(vectors)
    }

    #[inline]
    pub fn numbers(&self) -> &[f64] {
        self.as_flattened()
    }

    #[inline]
    pub fn numbers_mut(&mut self) -> &mut [f64] {
        self.as_flattened_mut()
    }
}

impl Deref for Vectors {
    type Target = [[f64; LANES]];

    #[inline]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Vectors {
    #[inline]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}
