//! Dense matrices stored for vector arithmetic along their rows.

use std::ops::{Deref, DerefMut, Index, IndexMut, Range};

use aligned_vec::{AVec, ConstAlign};

use super::simd::{Quad, Simd, with_simd};

/// How many quads of a row are summed in registers at once.
const STRIP: usize = 6;

/// A matrix, row by row, padded to whole 4×4 *tiles*. A *band* is four rows.
#[derive(Debug, Clone)]
pub(super) struct Rows<Quads = AVec<Quad, ConstAlign<64>>> {
    quads: Quads,
    /// The quads in a row.
    width: usize,
}

/// A borrowed matrix.
pub(super) type View<'a> = Rows<&'a mut [Quad]>;

/// Evaluates `$body` with `$width`, which for the usual sizes of a filter is then a constant.
///
/// At these sizes, addresses and bounds checks cost more than the arithmetic unless the loops along a row are unrolled.
/// The portable code is left general, since each size is compiled anew.
macro_rules! with_known_width {
    ($simd:ident, $width:ident, $body:expr) => {
        with_known_width!($simd, $width, $body, 3 4 5 6 7)
    };
    ($simd:ident, $width:ident, $body:expr, $($known:literal)*) => {
        match $width {
            $($known if $simd.has_vectors() => {
                let $width = $known;
                $body
            })*
            _ => $body,
        }
    };
}
pub(super) use with_known_width;

impl Default for Rows {
    fn default() -> Self {
        Self { quads: AVec::new(64), width: 0 }
    }
}

impl Rows {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let mut matrix = Self::default();
        matrix.reshape(rows, columns);
        matrix
    }

    /// Takes a new shape, after which the entries are arbitrary. It allocates only to grow.
    #[inline(always)]
    pub fn reshape(&mut self, rows: usize, columns: usize) {
        self.width = columns.div_ceil(4);
        let len = rows.next_multiple_of(4) * self.width;
        if self.quads.len() < len {
            self.quads.resize(len, Quad::default());
        }
    }

    /// Every entry, and the padding.
    pub fn numbers_mut(&mut self) -> &mut [f64] {
        self.quads.as_flattened_mut()
    }

    /// Copies a matrix of the same shape.
    pub fn copy_from(&mut self, other: &Self) {
        self.quads.copy_from_slice(&other.quads);
    }

    /// Makes a square matrix the symmetric one that has its lower triangle.
    pub fn mirror_lower(&mut self) {
        let width = self.width;
        with_simd!(|simd| self.view(4 * width, width).mirror(simd));
    }

    /// Its first `rows`. The caller repeats its `width`, so that the compiler sees where that is a constant.
    #[inline(always)]
    pub fn view(&mut self, rows: usize, width: usize) -> View<'_> {
        debug_assert_eq!(width, self.width);
        Rows { quads: &mut self.quads[..rows * width], width }
    }
}

impl<Quads: Deref<Target = [Quad]>> Rows<Quads> {
    #[inline(always)]
    pub fn width(&self) -> usize {
        self.width
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[Quad] {
        &self.quads[row * self.width..][..self.width]
    }

    /// Sets `target` to the first quads of the sum of some rows, which `terms` lists as (weight, row).
    #[inline(always)]
    pub fn combine<S: Simd>(&self, simd: S, terms: impl Iterator<Item = (f64, usize)> + Clone, target: &mut [Quad]) {
        let (strips, rest) = target.as_chunks_mut::<STRIP>();
        for (index, strip) in strips.iter_mut().enumerate() {
            combine_strip::<S, STRIP>(simd, (&self.quads[index * STRIP..], self.width), terms.clone(), strip);
        }
        let source = (&self.quads[strips.len() * STRIP..], self.width);
        match rest.len() {
            0 => {}
            1 => combine_strip::<S, 1>(simd, source, terms, rest),
            2 => combine_strip::<S, 2>(simd, source, terms, rest),
            3 => combine_strip::<S, 3>(simd, source, terms, rest),
            4 => combine_strip::<S, 4>(simd, source, terms, rest),
            _ => combine_strip::<S, 5>(simd, source, terms, rest),
        }
    }

    #[inline(always)]
    fn tile<S: Simd>(&self, simd: S, band: usize, column: usize) -> [S::Vector; 4] {
        let (quads, width) = (&self.quads[4 * band * self.width..][..4 * self.width], self.width);
        let [a, b, c, d] = [column, width + column, 2 * width + column, 3 * width + column];
        [simd.load(&quads[a]), simd.load(&quads[b]), simd.load(&quads[c]), simd.load(&quads[d])]
    }
}

impl<Quads: DerefMut<Target = [Quad]>> Rows<Quads> {
    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [Quad] {
        &mut self.quads[row * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn clear_rows(&mut self, rows: Range<usize>) {
        self.quads[rows.start * self.width..rows.end * self.width].fill([0.0; 4]);
    }

    #[inline(always)]
    pub fn clear_column(&mut self, column: usize) {
        self.quads[column / 4..].iter_mut().step_by(self.width).for_each(|quad| quad[column % 4] = 0.0);
    }

    /// Multiplies the diagonal of a square matrix by `factor`.
    #[inline(always)]
    pub fn scale_diagonal(&mut self, factor: f64) {
        for index in 0..4 * self.width {
            self[(index, index)] *= factor;
        }
    }

    #[inline(always)]
    fn set_tile<S: Simd>(&mut self, simd: S, band: usize, column: usize, tile: [S::Vector; 4]) {
        let (quads, width) = (&mut self.quads[4 * band * self.width..][..4 * self.width], self.width);
        for (row, &vector) in tile.iter().enumerate() {
            quads[row * width + column] = simd.store(vector);
        }
    }
}

impl View<'_> {
    /// Adds leftᵀ·right to the first `count` rows, where both factors have `rank` rows.
    #[inline(always)]
    pub fn add_product<S: Simd>(&mut self, simd: S, count: usize, (left, right): (&View, &View), rank: usize) {
        for group in 0..rank.div_ceil(3) {
            let first = 3 * group;
            match rank - first {
                1 => self.add_outer::<S, 1>(simd, count, (left, right), first),
                2 => self.add_outer::<S, 2>(simd, count, (left, right), first),
                _ => self.add_outer::<S, 3>(simd, count, (left, right), first),
            }
        }
    }

    /// Adds the outer products of `RANK` rows of the factors, from the row `first` on.
    #[inline(always)]
    fn add_outer<S: Simd, const RANK: usize>(
        &mut self,
        simd: S,
        count: usize,
        (left, right): (&View, &View),
        first: usize,
    ) {
        for row in 0..count.min(4 * self.width) {
            let mut splats = [simd.splat(0.0); RANK];
            for (k, splat) in splats.iter_mut().enumerate() {
                *splat = simd.splat(left[(first + k, row)]);
            }
            for (column, quad) in self.row_mut(row).iter_mut().enumerate() {
                let mut sum = simd.load(quad);
                for (k, &splat) in splats.iter().enumerate() {
                    sum = simd.mul_add(splat, simd.load(&right.row(first + k)[column]), sum);
                }
                *quad = simd.store(sum);
            }
        }
    }

    /// Adds leftᵀ·right to the lower triangle of a square matrix, and copies that to the upper one.
    #[inline(always)]
    pub fn add_symmetric_product<S: Simd>(&mut self, simd: S, factors: (&View, &View), rank: usize) {
        for band in 0..self.width {
            for column in 0..band {
                let tile = self.tile_plus_product(simd, (band, column), factors, rank);
                self.set_tile(simd, band, column, tile);
                self.set_tile(simd, column, band, simd.transpose(tile));
            }
            let tile = self.tile_plus_product(simd, (band, band), factors, rank);
            self.set_tile(simd, band, band, simd.symmetric(tile));
        }
    }

    #[inline(always)]
    fn tile_plus_product<S: Simd>(
        &self,
        simd: S,
        (band, column): (usize, usize),
        (left, right): (&View, &View),
        rank: usize,
    ) -> [S::Vector; 4] {
        let mut tile = self.tile(simd, band, column);
        for k in 0..rank {
            let (weights, addend) = (&left.row(k)[band], simd.load(&right.row(k)[column]));
            for row in 0..4 {
                tile[row] = simd.mul_add(simd.splat(weights[row]), addend, tile[row]);
            }
        }
        tile
    }

    /// Writes the transpose to the first rows of `target`, for as many rows as `target` has columns.
    #[inline(always)]
    pub fn transpose_into<S: Simd>(&self, simd: S, target: &mut View) {
        for band in 0..target.width {
            for column in 0..self.width {
                target.set_tile(simd, column, band, simd.transpose(self.tile(simd, band, column)));
            }
        }
    }

    /// Makes a square matrix symmetric by copying its lower triangle.
    #[inline(always)]
    pub fn mirror<S: Simd>(&mut self, simd: S) {
        for band in 0..self.width {
            for column in 0..band {
                self.set_tile(simd, column, band, simd.transpose(self.tile(simd, band, column)));
            }
            self.set_tile(simd, band, band, simd.symmetric(self.tile(simd, band, band)));
        }
    }
}

/// The first `WIDTH` quads of the sum in [`Rows::combine`].
#[inline(always)]
fn combine_strip<S: Simd, const WIDTH: usize>(
    simd: S,
    (quads, stride): (&[Quad], usize),
    terms: impl Iterator<Item = (f64, usize)>,
    target: &mut [Quad],
) {
    let mut sums = [simd.splat(0.0); WIDTH];
    for (weight, row) in terms {
        let weight = simd.splat(weight);
        for (sum, quad) in sums.iter_mut().zip(&quads[row * stride..][..WIDTH]) {
            *sum = simd.mul_add(weight, simd.load(quad), *sum);
        }
    }
    for (quad, sum) in target[..WIDTH].iter_mut().zip(sums) {
        *quad = simd.store(sum);
    }
}

impl<Quads: Deref<Target = [Quad]>> Index<(usize, usize)> for Rows<Quads> {
    type Output = f64;

    #[inline(always)]
    fn index(&self, (row, column): (usize, usize)) -> &f64 {
        &self.quads.as_flattened()[4 * self.width * row + column]
    }
}

impl<Quads: DerefMut<Target = [Quad]>> IndexMut<(usize, usize)> for Rows<Quads> {
    #[inline(always)]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut f64 {
        &mut self.quads.as_flattened_mut()[4 * self.width * row + column]
    }
}
