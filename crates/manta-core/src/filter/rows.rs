//! Dense matrices stored for vector arithmetic along their rows.

use std::ops::{Index, IndexMut, Range};

use aligned_vec::{AVec, ConstAlign};

use super::simd::{Quad, Simd};

/// Four quads, one from each of four neighbouring rows.
pub(super) type Tile = [Quad; 4];

/// How many quads of a row are summed in registers at once.
const STRIP: usize = 6;

/// A matrix padded to whole 4×4 tiles. A *band* is four rows; its tiles lie side by side.
///
/// In this layout one bounds check and one address serve sixteen numbers, which at these sizes matters more than the
/// arithmetic does.
#[derive(Debug, Clone)]
pub(super) struct Rows {
    tiles: AVec<Tile, ConstAlign<64>>,
    /// The tiles in a band.
    width: usize,
}

impl Default for Rows {
    fn default() -> Self {
        Self { tiles: AVec::new(64), width: 0 }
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
        let len = rows.div_ceil(4) * self.width;
        if self.tiles.len() < len {
            self.tiles.resize(len, Tile::default());
        }
    }

    /// Copies a matrix of the same shape.
    pub fn copy_from(&mut self, other: &Self) {
        self.tiles.copy_from_slice(&other.tiles);
    }

    /// All the tiles, band after band.
    #[inline(always)]
    pub fn tiles_mut(&mut self) -> &mut [Tile] {
        &mut self.tiles
    }

    /// The tiles that `row` runs through.
    #[inline(always)]
    pub fn band_of(&self, row: usize) -> &[Tile] {
        &self.tiles[row / 4 * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn band_of_mut(&mut self, row: usize) -> &mut [Tile] {
        &mut self.tiles[row / 4 * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn clear_rows(&mut self, rows: Range<usize>) {
        for row in rows {
            self.band_of_mut(row).iter_mut().for_each(|tile| tile[row % 4] = [0.0; 4]);
        }
    }

    #[inline(always)]
    pub fn clear_column(&mut self, column: usize) {
        for band in self.tiles.chunks_exact_mut(self.width) {
            band[column / 4].iter_mut().for_each(|quad| quad[column % 4] = 0.0);
        }
    }

    /// Sets the first `count` rows of `target` to S·self, where `terms(row)` lists the (value, column) of a row of S.
    ///
    /// With `LOWER`, only the tiles on and below the diagonal are set.
    #[inline(always)]
    pub fn left_multiply<S: Simd, I: Iterator<Item = (f64, usize)>, const LOWER: bool>(
        &self,
        simd: S,
        count: usize,
        terms: impl Fn(usize) -> I,
        target: &mut Self,
    ) {
        for first in (0..count).step_by(4) {
            let (band, rows) = (target.band_of_mut(first), first..count.min(first + 4));
            let (mut done, end) = (0, if LOWER { first / 4 + 1 } else { self.width });
            while done < end {
                let (source, strip, rows) = ((&self.tiles[done..], self.width), &mut band[done..], rows.clone());
                done += match end - done {
                    1 => multiply_strip::<S, I, 1>(simd, source, rows, &terms, strip),
                    2 => multiply_strip::<S, I, 2>(simd, source, rows, &terms, strip),
                    3 => multiply_strip::<S, I, 3>(simd, source, rows, &terms, strip),
                    4 => multiply_strip::<S, I, 4>(simd, source, rows, &terms, strip),
                    5 => multiply_strip::<S, I, 5>(simd, source, rows, &terms, strip),
                    _ => multiply_strip::<S, I, STRIP>(simd, source, rows, &terms, strip),
                };
            }
        }
    }

    /// Adds leftᵀ·right to a square matrix, where both factors have `rank` rows.
    ///
    /// With `LOWER`, only to the tiles on and below the diagonal.
    #[inline(always)]
    pub fn add_product<S: Simd, const LOWER: bool>(&mut self, simd: S, left: &Self, right: &Self, rank: usize) {
        for first in (0..rank).step_by(4) {
            let (tiles, left, right) = (&mut self.tiles[..], left.band_of(first), right.band_of(first));
            match rank - first {
                1 => add_outer::<S, 1, LOWER>(simd, tiles, left, right),
                2 => add_outer::<S, 2, LOWER>(simd, tiles, left, right),
                3 => add_outer::<S, 3, LOWER>(simd, tiles, left, right),
                _ => add_outer::<S, 4, LOWER>(simd, tiles, left, right),
            }
        }
    }

    /// Writes the transpose to the first rows of `target`, for as many rows as `target` has columns.
    #[inline(always)]
    pub fn transpose_into<S: Simd>(&self, simd: S, target: &mut Self) {
        let (tiles, width) = (&mut target.tiles[..], target.width);
        for band in 0..width {
            for (column, tile) in self.band_of(4 * band).iter().enumerate() {
                tiles[column * width + band] = store(simd, simd.transpose(load(simd, tile)));
            }
        }
    }

    /// Multiplies the diagonal of a square matrix by `factor`.
    pub fn scale_diagonal(&mut self, factor: f64) {
        (0..4 * self.width).for_each(|index| self[(index, index)] *= factor);
    }

    /// Makes a square matrix symmetric by copying its lower triangle.
    #[inline(always)]
    pub fn mirror<S: Simd>(&mut self, simd: S) {
        let (tiles, width) = (&mut self.tiles[..], self.width);
        for band in 0..width {
            let (above, rest) = tiles.split_at_mut(band * width);
            let (beside, rest) = rest.split_at_mut(band);
            for (tile, above) in beside.iter().zip(above.chunks_exact_mut(width)) {
                above[band] = store(simd, simd.transpose(load(simd, tile)));
            }
            rest[0] = store(simd, simd.symmetric(load(simd, &rest[0])));
        }
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, [a, b, c, d]: &Tile) -> [S::Vector; 4] {
    [simd.load(a), simd.load(b), simd.load(c), simd.load(d)]
}

#[inline(always)]
fn store<S: Simd>(simd: S, [a, b, c, d]: [S::Vector; 4]) -> Tile {
    [simd.store(a), simd.store(b), simd.store(c), simd.store(d)]
}

/// Adds the outer products of the first `RANK` rows of two bands to a square matrix.
#[inline(always)]
fn add_outer<S: Simd, const RANK: usize, const LOWER: bool>(
    simd: S,
    tiles: &mut [Tile],
    left: &[Tile],
    right: &[Tile],
) {
    let width = left.len();
    for (band, (tiles, weights)) in tiles.chunks_exact_mut(width).zip(left).enumerate() {
        let mut splats = [[simd.splat(0.0); 4]; RANK];
        for (splats, weights) in splats.iter_mut().zip(weights) {
            splats.iter_mut().zip(weights).for_each(|(splat, &weight)| *splat = simd.splat(weight));
        }
        for (tile, addends) in tiles.iter_mut().zip(right).take(if LOWER { band + 1 } else { width }) {
            let addends = load(simd, addends);
            for (row, quad) in tile.iter_mut().enumerate() {
                let mut sum = simd.load(quad);
                for k in 0..RANK {
                    sum = simd.mul_add(splats[k][row], addends[k], sum);
                }
                *quad = simd.store(sum);
            }
        }
    }
}

/// The first `WIDTH` tiles of a band of the product in [`Rows::left_multiply`].
#[inline(always)]
fn multiply_strip<S: Simd, I: Iterator<Item = (f64, usize)>, const WIDTH: usize>(
    simd: S,
    (tiles, stride): (&[Tile], usize),
    rows: Range<usize>,
    terms: &impl Fn(usize) -> I,
    target: &mut [Tile],
) -> usize {
    let target = &mut target[..WIDTH];
    for row in rows {
        let mut sums = [simd.splat(0.0); WIDTH];
        for (weight, source) in terms(row) {
            let weight = simd.splat(weight);
            for (sum, tile) in sums.iter_mut().zip(&tiles[source / 4 * stride..][..WIDTH]) {
                *sum = simd.mul_add(weight, simd.load(&tile[source % 4]), *sum);
            }
        }
        for (tile, sum) in target.iter_mut().zip(sums) {
            tile[row % 4] = simd.store(sum);
        }
    }
    WIDTH
}

impl Index<(usize, usize)> for Rows {
    type Output = f64;

    #[inline(always)]
    fn index(&self, (row, column): (usize, usize)) -> &f64 {
        &self.tiles[row / 4 * self.width + column / 4][row % 4][column % 4]
    }
}

impl IndexMut<(usize, usize)> for Rows {
    #[inline(always)]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut f64 {
        &mut self.tiles[row / 4 * self.width + column / 4][row % 4][column % 4]
    }
}
