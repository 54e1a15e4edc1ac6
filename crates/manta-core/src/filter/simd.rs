//! Four numbers at a time: with AVX2 or NEON where the processor has it, and in portable code elsewhere.

/// Four neighbours in a row of a matrix.
pub(super) type Quad = [f64; 4];

/// The vector operations of the covariance algebra.
pub(super) trait Simd: Copy {
    /// Four numbers in a register.
    type Vector: Copy;

    /// Whether it uses the processor's vector instructions.
    #[inline(always)]
    fn has_vectors(self) -> bool {
        true
    }

    fn load(self, quad: &Quad) -> Self::Vector;
    fn store(self, vector: Self::Vector) -> Quad;
    fn splat(self, value: f64) -> Self::Vector;
    /// `a·b + c`.
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    fn transpose(self, tile: [Self::Vector; 4]) -> [Self::Vector; 4];
    /// The symmetric tile that has the lower triangle of `tile`.
    fn symmetric(self, tile: [Self::Vector; 4]) -> [Self::Vector; 4];
}

/// Evaluates `$body` with `$simd` bound to the best [`Simd`] here. Only what is inlined into it uses AVX2.
macro_rules! with_simd {
    (|$simd:ident| $body:expr) => {
        'result: {
            #[cfg(target_arch = "x86_64")]
            if let Some($simd) = pulp::x86::V3::try_new() {
                break 'result $crate::filter::simd::with_avx2(
                    $simd,
                    #[inline(always)]
                    || $body,
                );
            }
            #[cfg(target_arch = "aarch64")]
            if let Some($simd) = pulp::aarch64::Neon::try_new() {
                break 'result $body;
            }
            let $simd = $crate::filter::simd::Portable;
            break 'result $body;
        }
    };
}
pub(super) use with_simd;

/// The `FnOnce` bound matters: without it the closure is called through a shim that is not inlined.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(super) fn with_avx2<R>(simd: pulp::x86::V3, body: impl FnOnce() -> R) -> R {
    simd.vectorize(body)
}

#[derive(Clone, Copy)]
pub(super) struct Portable;

impl Simd for Portable {
    type Vector = Quad;

    #[inline(always)]
    fn has_vectors(self) -> bool {
        false
    }

    #[inline(always)]
    fn load(self, quad: &Quad) -> Quad {
        *quad
    }

    #[inline(always)]
    fn store(self, vector: Quad) -> Quad {
        vector
    }

    #[inline(always)]
    fn splat(self, value: f64) -> Quad {
        [value; 4]
    }

    #[inline(always)]
    fn mul_add(self, a: Quad, b: Quad, c: Quad) -> Quad {
        std::array::from_fn(|i| a[i].mul_add(b[i], c[i]))
    }

    #[inline(always)]
    fn transpose(self, tile: [Quad; 4]) -> [Quad; 4] {
        std::array::from_fn(|row| std::array::from_fn(|column| tile[column][row]))
    }

    #[inline(always)]
    fn symmetric(self, tile: [Quad; 4]) -> [Quad; 4] {
        std::array::from_fn(|row| std::array::from_fn(|column| tile[row.max(column)][row.min(column)]))
    }
}

#[cfg(target_arch = "x86_64")]
impl Simd for pulp::x86::V3 {
    type Vector = std::arch::x86_64::__m256d;

    #[inline(always)]
    fn load(self, quad: &Quad) -> Self::Vector {
        pulp::cast(*quad)
    }

    #[inline(always)]
    fn store(self, vector: Self::Vector) -> Quad {
        pulp::cast(vector)
    }

    #[inline(always)]
    fn splat(self, value: f64) -> Self::Vector {
        self.avx._mm256_set1_pd(value)
    }

    #[inline(always)]
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector {
        self.fma._mm256_fmadd_pd(a, b, c)
    }

    #[inline(always)]
    fn transpose(self, [a, b, c, d]: [Self::Vector; 4]) -> [Self::Vector; 4] {
        let avx = self.avx;
        let (even_ab, odd_ab) = (avx._mm256_unpacklo_pd(a, b), avx._mm256_unpackhi_pd(a, b));
        let (even_cd, odd_cd) = (avx._mm256_unpacklo_pd(c, d), avx._mm256_unpackhi_pd(c, d));
        [
            avx._mm256_permute2f128_pd::<0x20>(even_ab, even_cd),
            avx._mm256_permute2f128_pd::<0x20>(odd_ab, odd_cd),
            avx._mm256_permute2f128_pd::<0x31>(even_ab, even_cd),
            avx._mm256_permute2f128_pd::<0x31>(odd_ab, odd_cd),
        ]
    }

    #[inline(always)]
    fn symmetric(self, tile: [Self::Vector; 4]) -> [Self::Vector; 4] {
        let (avx, turned) = (self.avx, self.transpose(tile));
        [
            turned[0],
            avx._mm256_blend_pd::<0b1100>(tile[1], turned[1]),
            avx._mm256_blend_pd::<0b1000>(tile[2], turned[2]),
            tile[3],
        ]
    }
}

#[cfg(target_arch = "aarch64")]
impl Simd for pulp::aarch64::Neon {
    type Vector = [std::arch::aarch64::float64x2_t; 2];

    #[inline(always)]
    fn load(self, quad: &Quad) -> Self::Vector {
        pulp::cast(*quad)
    }

    #[inline(always)]
    fn store(self, vector: Self::Vector) -> Quad {
        pulp::cast(vector)
    }

    #[inline(always)]
    fn splat(self, value: f64) -> Self::Vector {
        [self.neon.vdupq_n_f64(value); 2]
    }

    #[inline(always)]
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector {
        [self.neon.vfmaq_f64(c[0], a[0], b[0]), self.neon.vfmaq_f64(c[1], a[1], b[1])]
    }

    #[inline(always)]
    fn transpose(self, [a, b, c, d]: [Self::Vector; 4]) -> [Self::Vector; 4] {
        let (even, odd) = (|x, y| self.neon.vzip1q_f64(x, y), |x, y| self.neon.vzip2q_f64(x, y));
        [
            [even(a[0], b[0]), even(c[0], d[0])],
            [odd(a[0], b[0]), odd(c[0], d[0])],
            [even(a[1], b[1]), even(c[1], d[1])],
            [odd(a[1], b[1]), odd(c[1], d[1])],
        ]
    }

    #[inline(always)]
    fn symmetric(self, tile: [Self::Vector; 4]) -> [Self::Vector; 4] {
        let turned = self.transpose(tile);
        [turned[0], [tile[1][0], turned[1][1]], [tile[2][0], turned[2][1]], tile[3]]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[inline(always)]
    fn exercise<S: Simd>(simd: S, tile: [Quad; 4]) -> [Quad; 4] {
        let [a, b, c, d] = simd.transpose(tile.each_ref().map(|quad| simd.load(quad)));
        let [first, second, third, _] = simd.symmetric([a, b, c, d]);
        [first, b, simd.mul_add(a, second, third), simd.mul_add(simd.splat(0.1), d, c)].map(|vector| simd.store(vector))
    }

    #[test]
    fn the_portable_path_gives_the_same_bits_as_the_fast_one() {
        let tile = std::array::from_fn(|row| std::array::from_fn(|column| ((4 * row + column) as f64).sqrt()));
        assert_eq!(with_simd!(|simd| exercise(simd, tile)), exercise(Portable, tile));
        assert_eq!(exercise(Portable, tile)[1], [1f64.sqrt(), 5f64.sqrt(), 3.0, 13f64.sqrt()]);
    }
}
