//! What kernels that run on several lanes need around them.

use std::ops::{Deref, DerefMut};

use aligned_vec::{AVec, ConstAlign};

/// Evaluates an expression with the constant `L` set to the count of some lanes, which is known only at run time.
macro_rules! with_lane_count {
    ($lanes:expr, |$count:ident| $body:expr) => {
        match $lanes {
            manta_tape::Lanes::One => {
                const $count: usize = 1;
                $body
            }
            manta_tape::Lanes::Four => {
                const $count: usize = 4;
                $body
            }
            manta_tape::Lanes::Eight => {
                const $count: usize = 8;
                $body
            }
        }
    };
}
pub(crate) use with_lane_count;

/// Runs `body` with the instructions that suit `L` lanes. Without the `FnOnce` bound it would not be inlined.
///
/// AVX-512 can slow a processor's clock, so it is kept for work that fills its vectors.
#[inline(always)]
pub(crate) fn vectorized<const L: usize, R>(body: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if L == 8 {
        if let Some(simd) = pulp::x86::V4::try_new() {
            return simd.vectorize(body);
        }
    } else if L == 4
        && let Some(simd) = pulp::x86::V3::try_new()
    {
        return simd.vectorize(body);
    }
    body()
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

/// Numbers that fill whole pairs of cache lines, so that no vector straddles two and threads never share one.
#[derive(Debug)]
pub(crate) struct AlignedNumbers(AVec<f64, ConstAlign<128>>);

impl AlignedNumbers {
    pub fn zeros(count: usize) -> Self {
        let mut numbers = AVec::with_capacity(128, count.next_multiple_of(16));
        numbers.resize(count, 0.0);
        Self(numbers)
    }
}

impl Default for AlignedNumbers {
    fn default() -> Self {
        Self::zeros(0)
    }
}

impl Clone for AlignedNumbers {
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(self.len());
        copy.copy_from_slice(self);
        copy
    }
}

impl Deref for AlignedNumbers {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl DerefMut for AlignedNumbers {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.0
    }
}
