//! Dense loops over column-major slices, compiled once more for AVX2 and chosen at run time.
//!
//! The order of every sum is fixed here and Rust never fuses a multiply with an add, so each
//! version gives the same bits, and a journal replays on any processor.

use multiversion::multiversion;

const LANES: usize = 4;

#[inline(always)]
fn total(sums: [f64; LANES]) -> f64 {
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

/// The products of `vector` with `N` columns at once, which share its loads.
#[inline(always)]
fn dots<const N: usize>(columns: [&[f64]; N], vector: &[f64]) -> [f64; N] {
    let (chunks, rest) = vector.as_chunks::<LANES>();
    let columns = columns.map(|column| column[..vector.len()].as_chunks::<LANES>());
    let mut sums = [[0.0; LANES]; N];
    for (index, chunk) in chunks.iter().enumerate() {
        for column in 0..N {
            for lane in 0..LANES {
                sums[column][lane] += columns[column].0[index][lane] * chunk[lane];
            }
        }
    }
    let mut products = sums.map(total);
    for (index, value) in rest.iter().enumerate() {
        for column in 0..N {
            products[column] += columns[column].1[index] * value;
        }
    }
    products
}

#[inline(always)]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    dots([left], right)[0]
}

#[inline(always)]
pub fn norm(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// `target` += `factor` · `vector`.
#[inline(always)]
pub fn add_scaled(target: &mut [f64], factor: f64, vector: &[f64]) {
    for (entry, value) in target.iter_mut().zip(vector) {
        *entry += factor * value;
    }
}

/// `target` = Aᵀ `vector`, where the columns of A start `stride` apart in `matrix`.
#[multiversion(targets("x86_64+avx2"))]
pub fn transposed_product(target: &mut [f64], matrix: &[f64], stride: usize, vector: &[f64]) {
    let column = |index: usize| &matrix[index * stride..];
    let (blocks, rest) = target.as_chunks_mut::<4>();
    for (index, block) in blocks.iter_mut().enumerate() {
        *block = dots([0, 1, 2, 3].map(|offset| column(4 * index + offset)), vector);
    }
    for (offset, entry) in rest.iter_mut().enumerate() {
        *entry = dot(column(4 * blocks.len() + offset), vector);
    }
}

/// `target` += A `weights`.
#[multiversion(targets("x86_64+avx2"))]
pub fn add_product(target: &mut [f64], matrix: &[f64], stride: usize, weights: &[f64]) {
    let length = target.len();
    let column = |index: usize| &matrix[index * stride..][..length];
    let (blocks, rest) = weights.as_chunks::<4>();
    for (index, block) in blocks.iter().enumerate() {
        let [first, second, third, fourth] = [0, 1, 2, 3].map(|offset| column(4 * index + offset));
        for row in 0..length {
            target[row] += (block[0] * first[row] + block[1] * second[row])
                + (block[2] * third[row] + block[3] * fourth[row]);
        }
    }
    for (offset, &weight) in rest.iter().enumerate() {
        add_scaled(target, weight, column(4 * blocks.len() + offset));
    }
}

/// A += `factor` · `left` `right`ᵀ.
#[multiversion(targets("x86_64+avx2"))]
pub fn add_outer(matrix: &mut [f64], stride: usize, factor: f64, left: &[f64], right: &[f64]) {
    for (column, &weight) in matrix.chunks_mut(stride).zip(right) {
        if weight != 0.0 {
            add_scaled(column, factor * weight, left);
        }
    }
}

/// A plane rotation of two vectors.
#[multiversion(targets("x86_64+avx2"))]
pub fn rotate(first: &mut [f64], second: &mut [f64], cosine: f64, sine: f64) {
    for (x, y) in first.iter_mut().zip(second) {
        (*x, *y) = (cosine * *x + sine * *y, cosine * *y - sine * *x);
    }
}

/// Gives `buffer` this length and fills it with zeros. It allocates only to grow.
pub fn zero(buffer: &mut Vec<f64>, length: usize) {
    buffer.clear();
    buffer.resize(length, 0.0);
}

/// Lets `buffer` reach this length without allocating again.
pub fn make_room<T>(buffer: &mut Vec<T>, length: usize) {
    buffer.reserve_exact(length.saturating_sub(buffer.len()));
}
