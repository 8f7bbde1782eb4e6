//! Sparse LU in 2 × 2 blocks, one for each pair of joined buses.
//!
//! The order of elimination and the place of every update are worked out once. Pivots are whole
//! diagonal blocks, which a network's Jacobian allows, and the iteration around it removes what
//! error a poor pivot leaves.

use std::ops::Range;

/// A 2 × 2 matrix by columns.
pub(super) type Block = [[f64; 2]; 2];

/// The most block products in a factorization. It bounds the time and memory that a file can cost.
const MOST_UPDATES: usize = 20_000_000;

/// Where the factors of a structurally symmetric matrix have blocks. They are stored in one slice:
/// the diagonal, then the upper triangle by rows, then the lower one by columns.
pub(super) struct Pattern {
    /// The nodes in order of elimination, each with its range in `later`.
    pivots: Vec<(usize, Range<usize>)>,
    /// The place of each node in `pivots`.
    rank: Vec<usize>,
    /// Each pivot's neighbours that are eliminated after it, in that order.
    later: Vec<usize>,
    /// The block that each update of a factorization goes to.
    targets: Vec<u32>,
}

impl Pattern {
    /// `neighbours` is symmetric, and each list is sorted. `None` if the factors are too dense.
    pub(super) fn new(neighbours: &[Vec<usize>]) -> Option<Self> {
        let mut starts = vec![0];
        neighbours.iter().for_each(|list| starts.push(starts[starts.len() - 1] + list.len()));
        let control = amd::Control::default();
        let (order, rank, _) =
            amd::order(neighbours.len(), &starts, &neighbours.concat(), &control).ok()?;

        let mut pattern = Self { pivots: Vec::new(), rank, later: Vec::new(), targets: Vec::new() };
        let (mut joined, mut updates) = (neighbours.to_vec(), 0);
        for node in order {
            let rank = &pattern.rank;
            let mut later = std::mem::take(&mut joined[node]);
            later.retain(|&other| rank[other] > rank[node]);
            later.sort_unstable_by_key(|&other| rank[other]);
            later.dedup();
            updates += later.len().pow(2);
            if updates > MOST_UPDATES {
                return None;
            }
            // The fill among them is handed on to the first, its parent in the elimination tree.
            if let Some((&parent, others)) = later.split_first() {
                joined[parent].extend(others);
            }
            let start = pattern.later.len();
            pattern.later.extend(later);
            pattern.pivots.push((node, start..pattern.later.len()));
        }

        let mut targets = Vec::with_capacity(updates);
        for (_, range) in &pattern.pivots {
            let later = &pattern.later[range.clone()];
            for &row in later {
                targets.extend(later.iter().map(|&column| pattern.place(row, column) as u32));
            }
        }
        Some(Self { targets, ..pattern })
    }

    pub(super) fn blocks(&self) -> usize {
        self.pivots.len() + 2 * self.later.len()
    }

    /// Where the block of two joined nodes is stored.
    pub(super) fn place(&self, row: usize, column: usize) -> usize {
        if row == column {
            return row;
        }
        let (row, column) = (self.rank[row], self.rank[column]);
        let range = self.pivots[row.min(column)].1.clone();
        let before = |&node: &usize| self.rank[node] < row.max(column);
        let entry = range.start + self.later[range].partition_point(before);
        self.pivots.len() + entry + if row < column { 0 } else { self.later.len() }
    }

    /// Turns a matrix into its factors. A singular pivot leaves numbers that are not finite.
    pub(super) fn factorize(&self, blocks: &mut [Block]) {
        let (upper, lower) = (self.pivots.len(), self.pivots.len() + self.later.len());
        let mut targets = self.targets.as_slice();
        for (node, range) in &self.pivots {
            let pivot = inverse(&blocks[*node]);
            blocks[*node] = pivot;
            for block in &mut blocks[upper..][range.clone()] {
                *block = [times(&pivot, block[0]), times(&pivot, block[1])];
            }
            for row in range.clone() {
                let left = blocks[lower + row];
                let (places, rest) = targets.split_at(range.len());
                targets = rest;
                for (column, &place) in range.clone().zip(places) {
                    let right = blocks[upper + column];
                    let target = &mut blocks[place as usize];
                    subtract(&mut target[0], times(&left, right[0]));
                    subtract(&mut target[1], times(&left, right[1]));
                }
            }
        }
    }

    /// Turns a right-hand side into the solution.
    pub(super) fn solve(&self, factors: &[Block], values: &mut [[f64; 2]]) {
        let (diagonal, triangles) = factors.split_at(self.pivots.len());
        let (upper, lower) = triangles.split_at(self.later.len());
        for (node, range) in &self.pivots {
            let value = times(&diagonal[*node], values[*node]);
            values[*node] = value;
            for entry in range.start..range.end {
                subtract(&mut values[self.later[entry]], times(&lower[entry], value));
            }
        }
        for (node, range) in self.pivots.iter().rev() {
            let mut value = values[*node];
            for entry in range.start..range.end {
                subtract(&mut value, times(&upper[entry], values[self.later[entry]]));
            }
            values[*node] = value;
        }
    }
}

#[inline]
fn times(&[[a, c], [b, d]]: &Block, [x, y]: [f64; 2]) -> [f64; 2] {
    [a * x + b * y, c * x + d * y]
}

#[inline]
fn subtract(target: &mut [f64; 2], [x, y]: [f64; 2]) {
    *target = [target[0] - x, target[1] - y];
}

#[inline]
fn inverse(&[[a, c], [b, d]]: &Block) -> Block {
    let scale = 1.0 / (a * d - b * c);
    [[d * scale, -c * scale], [-b * scale, a * scale]]
}
