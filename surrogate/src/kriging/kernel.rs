//! The prior covariance of an output at two points.
//!
//! It is the Cauchy kernel 1/(1 + r²/ℓ²): smooth, like the functions of engineering, yet a mixture
//! of all lengths, so that it expects a pole or a steep wall more than a Gaussian kernel does.

use multiversion::multiversion;
use nalgebra::{DMatrix, DVector};

/// The variance of the constant, which makes its prior all but flat.
const CONSTANT: f64 = 3.0;

/// What an additive shape leaves to the variables acting together.
const JOINT_SHARE: f64 = 0.05;

/// What the distance along a condition may count for.
const WEIGHTS: [f64; 4] = [1.0, 0.25, 0.0625, 0.004];

/// A length and a structure. Each has a variance of 1 for the slope along an input of weight 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Shape {
    /// The length is 2 to this power.
    pub octave: i8,
    /// Whether it is mostly a sum of functions of one variable each.
    pub additive: bool,
    /// Two bits for each of the last inputs, from the very last, that choose among [`WEIGHTS`].
    pub fading: u32,
}

impl Shape {
    /// That of input `j` among so many `inputs`.
    pub(super) fn weight(self, j: usize, inputs: usize) -> f64 {
        WEIGHTS[self.fading.checked_shr(2 * (inputs - 1 - j) as u32).unwrap_or(0) as usize & 3]
    }

    /// The shapes in which one of so many `conditions` has the next weight up or down, or the least.
    pub(super) fn other_weights(self, conditions: usize) -> impl Iterator<Item = Self> {
        (0..conditions.min(16) as u32).flat_map(move |k| {
            let now = self.fading >> (2 * k) & 3;
            let others = (0..4_u32).filter(move |it| it.abs_diff(now) == 1 || *it == 3 && now < 2);
            others.map(move |it| Self {
                fading: self.fading & !(3 << (2 * k)) | it << (2 * k),
                ..self
            })
        })
    }

    /// Whether `other` weighs all conditions as this does, but for one at most.
    pub(super) fn is_beside(self, other: Self) -> bool {
        let differences = self.fading ^ other.fading;
        ((differences | differences >> 1) & 0x5555_5555).count_ones() <= 1
    }

    fn inverse_square(self) -> f64 {
        super::power_of_four(-self.octave)
    }

    /// The shares of the joint part and of the sum.
    fn shares(self) -> (f64, f64) {
        let joint = if self.additive { JOINT_SHARE } else { 1.0 };
        (joint, 1.0 - joint)
    }

    /// The variance at any point, of so many `inputs`.
    pub(super) fn variance(self, inputs: usize) -> f64 {
        self.at(std::iter::repeat_n(0.0, inputs))
    }

    /// The covariance of two points that are `offset` apart.
    #[inline]
    pub(super) fn at(self, offset: impl ExactSizeIterator<Item = f64>) -> f64 {
        let (scale, (joint, additive)) = (self.inverse_square(), self.shares());
        let (mut square, mut sum) = (0.0, 0.0);
        let inputs = offset.len();
        for (j, entry) in offset.enumerate() {
            let part = (entry * self.weight(j, inputs)).powi(2) * scale;
            square += part;
            if self.additive {
                sum += 1.0 / (1.0 + part);
            }
        }
        (CONSTANT + joint / (1.0 + square) + additive * sum) * 0.5 / scale
    }

    /// The covariances of `x` with the points whose coordinates along each variable are `places`.
    pub(super) fn column(self, x: &[f64], places: &[Vec<f64>], count: usize) -> Vec<f64> {
        column(self, x, places, count)
    }

    /// The derivatives of [`column`](Self::column), with a column for each variable.
    pub(super) fn slopes(self, x: &[f64], places: &[Vec<f64>]) -> DMatrix<f64> {
        let (mut offsets, closeness) = self.offsets(x, places);
        let slope = self.slope();
        for (j, column) in offsets.as_mut_slice().chunks_mut(closeness.len()).enumerate() {
            let weight = self.weight(j, x.len());
            column
                .iter_mut()
                .zip(&closeness)
                .for_each(|(offset, &near)| *offset = weight * slope(*offset, near));
        }
        offsets
    }

    /// The derivatives of [`at`](Self::at).
    pub(super) fn slopes_at(self, offset: DVector<f64>) -> DVector<f64> {
        let weights = self.weights(offset.len());
        let offset = offset.component_mul(&weights);
        let (closeness, slope) =
            (1.0 / (1.0 + offset.norm_squared() * self.inverse_square()), self.slope());
        offset.zip_map(&weights, |entry, weight| weight * slope(entry, closeness))
    }

    /// A derivative, from the offset along its variable and 1/(1 + r²/ℓ²).
    fn slope(self) -> impl Fn(f64, f64) -> f64 {
        let (scale, (joint, additive)) = (self.inverse_square(), self.shares());
        move |offset, closeness| {
            let alone = 1.0 + offset * offset * scale;
            -offset * (joint * closeness * closeness + additive / (alone * alone))
        }
    }

    /// The Hessian of the entries of [`column`](Self::column), summed with `weights`.
    pub(super) fn curvature(self, x: &[f64], places: &[Vec<f64>], weights: &[f64]) -> DMatrix<f64> {
        let (scale, (joint, additive)) = (self.inverse_square(), self.shares());
        let (offsets, closeness) = self.offsets(x, places);
        let weighted = offsets.map_with_location(|k, _, offset| {
            4.0 * scale * joint * weights[k] * closeness[k].powi(3) * offset
        });
        let mut hessian = offsets.tr_mul(&weighted);
        for (j, column) in offsets.column_iter().enumerate() {
            for ((offset, closeness), weight) in column.iter().zip(&closeness).zip(weights) {
                let part = offset * offset * scale;
                let alone = (3.0 * part - 1.0) / (1.0 + part).powi(3);
                hessian[(j, j)] += weight * (additive * alone - joint * closeness * closeness);
            }
        }
        let weights = self.weights(x.len());
        hessian.component_mul(&(&weights * weights.transpose()))
    }

    fn weights(self, inputs: usize) -> DVector<f64> {
        DVector::from_fn(inputs, |j, _| self.weight(j, inputs))
    }

    /// `x` less each point times the weights, a row each, and 1/(1 + r²/ℓ²) for each.
    fn offsets(self, x: &[f64], places: &[Vec<f64>]) -> (DMatrix<f64>, Vec<f64>) {
        let (mut offsets, mut squares) = (Vec::new(), vec![0.0; places[0].len()]);
        for (j, along) in places.iter().enumerate() {
            let weight = self.weight(j, x.len());
            offsets.extend(along.iter().map(|place| weight * (x[j] - place)));
            let new = &offsets[offsets.len() - along.len()..];
            squares.iter_mut().zip(new).for_each(|(square, offset)| *square += offset * offset);
        }
        let offsets = DMatrix::from_vec(squares.len(), x.len(), offsets);
        let scale = self.inverse_square();
        (offsets, squares.into_iter().map(|square| 1.0 / (1.0 + square * scale)).collect())
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn column(shape: Shape, x: &[f64], places: &[Vec<f64>], count: usize) -> Vec<f64> {
    let (scale, (joint, additive)) = (shape.inverse_square(), shape.shares());
    let (mut squares, mut sums) = (vec![0.0; count], vec![0.0; count]);
    for (j, along) in places.iter().enumerate() {
        let (scale, x) = (scale * shape.weight(j, x.len()).powi(2), x[j]);
        for ((square, sum), place) in squares.iter_mut().zip(&mut sums).zip(along) {
            let part = (x - place) * (x - place) * scale;
            *square += part;
            if additive > 0.0 {
                *sum += 1.0 / (1.0 + part);
            }
        }
    }
    for (square, sum) in squares.iter_mut().zip(sums) {
        *square = (CONSTANT + joint / (1.0 + *square) + additive * sum) * (0.5 / scale);
    }
    squares
}
