//! Dense matrices stored for vector arithmetic along their rows.

use std::ops::{Index, IndexMut};

use aligned_vec::{AVec, ConstAlign};

use super::simd::{Quad, Simd};

/// How many quads of a row are summed in registers at once.
const STRIP: usize = 6;

/// A matrix whose rows and columns are both padded to a multiple of four.
#[derive(Debug, Clone)]
pub(super) struct Rows {
    quads: AVec<Quad, ConstAlign<64>>,
    /// The quads in a row.
    width: usize,
}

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
            self.quads.resize(len, [0.0; 4]);
        }
    }

    /// Copies a matrix of the same shape.
    pub fn copy_from(&mut self, other: &Self) {
        self.quads.copy_from_slice(&other.quads);
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[Quad] {
        &self.quads[row * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [Quad] {
        &mut self.quads[row * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn clear_rows(&mut self, rows: std::ops::Range<usize>) {
        self.quads[rows.start * self.width..rows.end * self.width].fill([0.0; 4]);
    }

    /// Sets `target` to Σ weight·row over the (weight, row) `terms`, as far along the rows as `target` reaches.
    #[inline(always)]
    pub fn combine<S: Simd>(&self, simd: S, terms: impl Iterator<Item = (f64, usize)> + Clone, target: &mut [Quad]) {
        for (index, strip) in target.chunks_mut(STRIP).enumerate() {
            let (terms, rows) = (terms.clone(), &self.quads[index * STRIP..]);
            match strip.len() {
                1 => combine_strip::<S, 1>(simd, rows, self.width, terms, strip),
                2 => combine_strip::<S, 2>(simd, rows, self.width, terms, strip),
                3 => combine_strip::<S, 3>(simd, rows, self.width, terms, strip),
                4 => combine_strip::<S, 4>(simd, rows, self.width, terms, strip),
                5 => combine_strip::<S, 5>(simd, rows, self.width, terms, strip),
                _ => combine_strip::<S, STRIP>(simd, rows, self.width, terms, strip),
            }
        }
    }

    /// Adds leftᵀ·right to a square matrix, where both factors have `rank` rows. With `lower`, only to the tiles
    /// on and below the diagonal.
    #[inline(always)]
    pub fn add_product<S: Simd>(&mut self, simd: S, factors: (&Self, &Self), rank: usize, lower: bool) {
        let mut done = 0;
        while done < rank {
            done += match rank - done {
                1 => self.add_outer::<S, 1>(simd, factors, done, lower),
                2 => self.add_outer::<S, 2>(simd, factors, done, lower),
                _ => self.add_outer::<S, 3>(simd, factors, done, lower),
            };
        }
    }

    /// Adds the `RANK` outer products that start at row `first` of the factors, a tile of four rows at a time.
    #[inline(always)]
    fn add_outer<S: Simd, const RANK: usize>(
        &mut self,
        simd: S,
        (left, right): (&Self, &Self),
        first: usize,
        lower: bool,
    ) -> usize {
        let width = self.width;
        let mut right_rows: [&[Quad]; RANK] = [&[]; RANK];
        for (k, row) in right_rows.iter_mut().enumerate() {
            *row = &right.row(first + k)[..width];
        }
        for (band, rows) in self.quads.chunks_exact_mut(4 * width).enumerate() {
            let mut weights = [[simd.splat(0.0); 4]; RANK];
            for (k, weights) in weights.iter_mut().enumerate() {
                for (weight, &value) in weights.iter_mut().zip(&left.row(first + k)[band]) {
                    *weight = simd.splat(value);
                }
            }
            let (upper, under) = rows.split_at_mut(2 * width);
            let ((a, b), (c, d)) = (upper.split_at_mut(width), under.split_at_mut(width));
            let mut rows = [&mut a[..width], &mut b[..width], &mut c[..width], &mut d[..width]];
            for column in 0..if lower { width.min(band + 1) } else { width } {
                let mut addends = [simd.splat(0.0); RANK];
                for (addend, row) in addends.iter_mut().zip(right_rows) {
                    *addend = simd.load(&row[column]);
                }
                for (i, row) in rows.iter_mut().enumerate() {
                    let mut sum = simd.load(&row[column]);
                    for (weights, addend) in weights.iter().zip(addends) {
                        sum = simd.mul_add(weights[i], addend, sum);
                    }
                    row[column] = simd.store(sum);
                }
            }
        }
        RANK
    }

    /// Writes the transpose to the first rows of `target`, for as many rows as `target` has columns.
    #[inline(always)]
    pub fn transpose_into<S: Simd>(&self, simd: S, target: &mut Self) {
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
            let tile = self.tile(simd, band, band);
            self.set_tile(simd, band, band, simd.symmetric(tile));
        }
    }

    #[inline(always)]
    fn tile<S: Simd>(&self, simd: S, band: usize, column: usize) -> [S::Vector; 4] {
        let (quads, width) = (&self.quads[4 * band * self.width + column..], self.width);
        [simd.load(&quads[0]), simd.load(&quads[width]), simd.load(&quads[2 * width]), simd.load(&quads[3 * width])]
    }

    #[inline(always)]
    fn set_tile<S: Simd>(&mut self, simd: S, band: usize, column: usize, tile: [S::Vector; 4]) {
        for (row, vector) in tile.into_iter().enumerate() {
            self.quads[(4 * band + row) * self.width + column] = simd.store(vector);
        }
    }
}

#[inline(always)]
fn combine_strip<S: Simd, const WIDTH: usize>(
    simd: S,
    rows: &[Quad],
    stride: usize,
    terms: impl Iterator<Item = (f64, usize)>,
    target: &mut [Quad],
) {
    let mut sums = [simd.splat(0.0); WIDTH];
    for (weight, row) in terms {
        let weight = simd.splat(weight);
        for (sum, quad) in sums.iter_mut().zip(&rows[row * stride..][..WIDTH]) {
            *sum = simd.mul_add(weight, simd.load(quad), *sum);
        }
    }
    for (quad, sum) in target[..WIDTH].iter_mut().zip(sums) {
        *quad = simd.store(sum);
    }
}

impl Index<(usize, usize)> for Rows {
    type Output = f64;

    #[inline(always)]
    fn index(&self, (row, column): (usize, usize)) -> &f64 {
        &self.quads.as_flattened()[4 * row * self.width + column]
    }
}

impl IndexMut<(usize, usize)> for Rows {
    #[inline(always)]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut f64 {
        &mut self.quads.as_flattened_mut()[4 * row * self.width + column]
    }
}
