//! The covariance of the errors, block by block.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Design;
use super::partition::{Block, DisjointSets, Partition};
use super::rows::Rows;
use crate::Result;
use crate::error::{all_finite, require};
use crate::subnormals::{NEGLIGIBLE_COVARIANCE, flush};

/// A symmetric matrix over the errors that is zero between blocks.
#[derive(Debug, Clone)]
pub(super) struct Covariance {
    pub partition: Arc<Partition>,
    pub matrices: Vec<Rows>,
}

/// One block as it is stored: its errors, and their covariance row by row.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct StoredBlock {
    errors: Vec<usize>,
    covariance: Vec<f64>,
}

impl Covariance {
    /// Blocks as `links` ties them, filled with `entry(row, column)` for the states, and fresh shared noise.
    pub fn new(design: &Design, links: DisjointSets, entry: impl Fn(usize, usize) -> f64) -> Result<Self> {
        let partition = Arc::new(Partition::new(design, links)?);
        let matrices = (partition.blocks.iter())
            .map(|block| {
                let mut matrix = Rows::zeros(block.errors, block.errors);
                add_entries(&mut matrix, &block.directions[..block.states], &entry);
                renew_shared_noise(&mut matrix, block);
                matrix
            })
            .collect();
        Ok(Self { partition, matrices })
    }

    /// The same covariance in the larger blocks of `links`.
    pub fn regrouped(&self, design: &Design, links: DisjointSets) -> Result<Self> {
        Self::from_blocks(design, links, &self.to_stored())
    }

    /// The same covariance for a design `to` that shares other noise than the one that it is `from`.
    pub fn carried(&self, from: &Design, to: &Design) -> Result<Self> {
        let renumbered = |error: usize| match error.checked_sub(from.states()) {
            None => Some(error),
            Some(noise) => Some(to.states() + to.errors.shared.binary_search(&from.errors.shared[noise]).ok()?),
        };
        let (mut links, mut blocks) = (to.links.clone(), self.to_stored());
        for StoredBlock { errors, covariance } in &mut blocks {
            let kept: Vec<usize> = (0..errors.len()).filter(|&k| renumbered(errors[k]).is_some()).collect();
            let places = kept.iter().flat_map(|i| kept.iter().map(move |j| (i, j)));
            *covariance = places.map(|(i, j)| covariance[i * errors.len() + j]).collect();
            *errors = errors.iter().copied().filter_map(renumbered).collect();
            links.join_all(errors.iter().copied());
        }
        Self::from_blocks(to, links, &blocks)
    }

    pub fn to_stored(&self) -> Vec<StoredBlock> {
        (self.partition.blocks.iter().zip(&self.matrices))
            .map(|(block, matrix)| StoredBlock {
                errors: block.directions[..block.errors].to_vec(),
                covariance: (0..block.errors)
                    .flat_map(|row| (0..block.errors).map(move |column| matrix[(row, column)]))
                    .collect(),
            })
            .collect()
    }

    pub fn from_stored(design: &Design, blocks: &[StoredBlock]) -> Result<Self> {
        let mut errors: Vec<usize> = blocks.iter().flat_map(|block| block.errors.iter().copied()).collect();
        errors.sort_unstable();
        let is_whole =
            |block: &StoredBlock| block.covariance.len() == block.errors.len().pow(2) && all_finite(&block.covariance);
        let fits = errors.into_iter().eq(0..design.errors.len()) && blocks.iter().all(is_whole);
        require!(fits, "the checkpoint does not fit this filter");
        let mut links = design.links.clone();
        blocks.iter().for_each(|block| links.join_all(block.errors.iter().copied()));
        Self::from_blocks(design, links, blocks)
    }

    fn from_blocks(design: &Design, links: DisjointSets, blocks: &[StoredBlock]) -> Result<Self> {
        let Self { partition, mut matrices } = Self::new(design, links, |_, _| 0.0)?;
        for StoredBlock { errors, covariance } in blocks {
            let places = errors.iter().flat_map(|&row| errors.iter().map(move |&column| (row, column)));
            for ((row, column), &value) in places.zip(covariance) {
                let ((block, row), (_, column)) = (partition.homes[row], partition.homes[column]);
                matrices[block][(row, column)] = value;
            }
        }
        Ok(Self { partition, matrices })
    }

    /// Like `clone_from`, but it allocates only if the blocks differ.
    pub fn copy_from(&mut self, other: &Self) {
        if Arc::ptr_eq(&self.partition, &other.partition) {
            self.matrices.iter_mut().zip(&other.matrices).for_each(|(matrix, source)| matrix.copy_from(source));
        } else {
            self.clone_from(other);
        }
    }

    /// Makes the shared noise in `direction` a new draw: of unit variance, and correlated with nothing.
    pub fn renew(&mut self, direction: usize) {
        let (block, noise) = self.partition.homes[direction];
        renew(&mut self.matrices[block], noise..noise + 1);
    }

    /// Multiplies the error in `direction` by `factor`, as a change of its unit does.
    pub fn rescale(&mut self, direction: usize, factor: f64) {
        let (block, error) = self.partition.homes[direction];
        let matrix = &mut self.matrices[block];
        for other in 0..self.partition.blocks[block].errors {
            matrix[(error, other)] *= factor;
            matrix[(other, error)] *= factor;
        }
    }

    /// Sets what has become negligible to zero.
    pub fn flush(&mut self) {
        self.matrices.iter_mut().for_each(|matrix| flush(matrix.numbers_mut(), NEGLIGIBLE_COVARIANCE));
    }

    /// The covariance of two errors.
    pub fn get(&self, row: usize, column: usize) -> f64 {
        let ((block, row), (other_block, column)) = (self.partition.homes[row], self.partition.homes[column]);
        if block == other_block { self.matrices[block][(row, column)] } else { 0.0 }
    }
}

/// Adds `entry(row, column)` for each pair of `directions`, which are the first ones of the matrix's block.
pub(super) fn add_entries(matrix: &mut Rows, directions: &[usize], entry: impl Fn(usize, usize) -> f64) {
    for (i, &row) in directions.iter().enumerate() {
        for (j, &column) in directions.iter().enumerate() {
            matrix[(i, j)] += entry(row.max(column), row.min(column));
        }
    }
}

/// Makes a block's shared noise a new draw: of unit variance, and correlated with nothing.
pub(super) fn renew_shared_noise(matrix: &mut Rows, block: &Block) {
    renew(matrix, block.states..block.errors);
}

fn renew(matrix: &mut Rows, errors: Range<usize>) {
    matrix.clear_rows(errors.clone());
    for noise in errors {
        matrix.clear_column(noise);
        matrix[(noise, noise)] = 1.0;
    }
}
