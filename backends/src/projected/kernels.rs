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

#[inline(always)]
fn accumulate(sums: &mut [f64; LANES], left: &[f64; LANES], right: &[f64; LANES]) {
    for lane in 0..LANES {
        sums[lane] += left[lane] * right[lane];
    }
}

/// The product of `right` with as much of `left` as it is long.
#[inline(always)]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    let (left, left_rest) = left[..right.len()].as_chunks();
    let (right, right_rest) = right.as_chunks();
    let mut sums = [0.0; LANES];
    for (left, right) in left.iter().zip(right) {
        accumulate(&mut sums, left, right);
    }
    left_rest.iter().zip(right_rest).fold(total(sums), |sum, (left, right)| sum + left * right)
}

/// The start of four columns. It is written out because `array::map` would not be inlined.
#[inline(always)]
fn four_columns(matrix: &[f64], stride: usize, length: usize) -> [&[f64]; 4] {
    [
        &matrix[..length],
        &matrix[stride..][..length],
        &matrix[2 * stride..][..length],
        &matrix[3 * stride..][..length],
    ]
}

/// The products of `vector` with four columns, which share its loads.
#[inline(always)]
fn four_dots(columns: [&[f64]; 4], vector: &[f64]) -> [f64; 4] {
    let (chunks, rest) = vector.as_chunks();
    let mut sums = [[0.0; LANES]; 4];
    for (index, chunk) in chunks.iter().enumerate() {
        for (sums, column) in sums.iter_mut().zip(columns) {
            accumulate(sums, &column.as_chunks().0[index], chunk);
        }
    }
    let mut products = [total(sums[0]), total(sums[1]), total(sums[2]), total(sums[3])];
    for (index, value) in rest.iter().enumerate() {
        for (product, column) in products.iter_mut().zip(columns) {
            *product += column[LANES * chunks.len() + index] * value;
        }
    }
    products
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
        *block = four_dots(four_columns(column(4 * index), stride, vector.len()), vector);
    }
    for (offset, entry) in rest.iter_mut().enumerate() {
        *entry = dot(column(4 * blocks.len() + offset), vector);
    }
}

/// `target` += A `weights`.
#[multiversion(targets("x86_64+avx2"))]
pub fn add_product(target: &mut [f64], matrix: &[f64], stride: usize, weights: &[f64]) {
    add_columns(target, matrix, stride, weights);
}

/// [`add_product`], for use inside another kernel.
#[inline(always)]
pub fn add_columns(target: &mut [f64], matrix: &[f64], stride: usize, weights: &[f64]) {
    let length = target.len();
    let column = |index: usize| &matrix[index * stride..];
    let (blocks, rest) = weights.as_chunks::<4>();
    for (index, block) in blocks.iter().enumerate() {
        let [first, second, third, fourth] = four_columns(column(4 * index), stride, length);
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
