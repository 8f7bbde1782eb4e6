//! Looks around before a run ends, and trusts nothing that the run has learned on its way.
//!
//! It measures the Lagrangian's slope and curvature anew, along the limits that the centre is at. So
//! its verdict is local and free of units: Newton's step is short, or has nothing to gain.

use nalgebra::{DMatrix, DVector};
use szoqq_core::Stop;
use szoqq_core::method::{Context, Point, Region, Trial};

use super::tuning::{ENLARGEMENT, IMBALANCE};

/// In sizes: the distance of the samples, and the farthest that a flat direction is followed.
pub(super) const NEAR: f64 = 1e-3;
const FAR: f64 = 1.0;

/// Each sample along a flat direction is this many times further than the last.
const FURTHER: f64 = 8.0;

/// Samples that are unsafe or leave a doubt are drawn in by this factor.
const NEARER: f64 = 0.05;

/// The most directions. With more, those are taken in which something is likeliest to be left.
const MOST_DIRECTIONS: usize = 5;

/// Newton's step is short at this share of the samples' distance.
const SHORT: f64 = 0.1;

/// The curvature that was learned on the way in may be so many times too low for other directions.
const DISTRUST: f64 = 4.0;

pub(super) enum Verdict {
    /// No point nearby is better by anything that matters.
    Settled,
    Better(Point),
    /// There is a slope, but no safe step along it gained.
    Unsettled,
}

/// The Lagrangian around the middle of the samples, where it is `base` above the centre's.
struct Parabola {
    slopes: DVector<f64>,
    hessian: DMatrix<f64>,
    base: f64,
}

/// The Lagrangian on the face of the limits that the centre is at. Lengths are in sizes.
pub(super) struct Face {
    multipliers: DVector<f64>,
    /// In the context's units.
    region: Region,
    /// The rows at the centre, and the step that lowers each by 1 and keeps the bounds.
    rows: Vec<usize>,
    inwards: DMatrix<f64>,
    /// The step to each pair of samples, a column each.
    directions: DMatrix<f64>,
    /// The factors on the sizes that the curvature calls for.
    pub factors: DVector<f64>,
    /// The largest curvature that the samples have shown, in those sizes.
    pub curvature: f64,
    /// The projection on the face.
    along: DMatrix<f64>,
}

impl Face {
    /// `gradients` has a column for each row. `hessian` is a guess that only picks among many directions.
    pub(super) fn new(
        context: &Context<'_>,
        gradients: &DMatrix<f64>,
        multipliers: &DVector<f64>,
        hessian: impl FnOnce() -> DMatrix<f64>,
    ) -> Self {
        let (d, size, region) = (context.dimension(), context.space().size(), wary_region(context));
        let is_at_bound = |k| [-1.0, 1.0].iter().any(|&way| context.safe_set().is_pressed(k, way));
        let free: Vec<usize> = (0..d)
            .filter(|&k| !is_at_bound(k) && region.upper[k].min(-region.lower[k]) > 0.0)
            .collect();
        let normal = |row: usize| gradients.column(row).select_rows(&free);
        let rows: Vec<usize> = (1..context.rows())
            .filter(|&row| region.slack[row] < 4.0 * NEAR * normal(row).norm())
            .collect();
        let lengths = DVector::from_fn(rows.len(), |i, _| normal(rows[i]).norm());
        let normals = DMatrix::from_fn(free.len(), rows.len(), |k, i| {
            gradients[(free[k], rows[i])] / lengths[i]
        });
        let inverse =
            (!normals.is_empty()).then(|| normals.transpose().pseudo_inverse(1e-6).ok()).flatten();
        let inverse = inverse.unwrap_or_else(|| DMatrix::zeros(free.len(), rows.len()));
        let along = DMatrix::identity(free.len(), free.len()) - &inverse * normals.transpose();

        let mut wishes: Vec<DVector<f64>> = along.column_iter().map(Into::into).collect();
        if along.trace() > MOST_DIRECTIONS as f64 + 0.5 {
            // The slope, and what inverse iteration makes of it: Newton's step, and the softest ways.
            let soft = &along * hessian().select_rows(&free).select_columns(&free) * &along;
            let soft =
                (&soft + (DMatrix::identity(free.len(), free.len()) - &along) * soft.amax()).lu();
            let first = &along * (gradients * multipliers).select_rows(&free);
            let next = |last: &DVector<f64>| {
                soft.solve(last).and_then(|it| (&along * it).try_normalize(0.0))
            };
            wishes = std::iter::successors(first.try_normalize(0.0), next)
                .take(MOST_DIRECTIONS - 1)
                .collect();
            // Neither the slope nor the model tells of a variable whose size is far too small.
            let widest = context.space().widest(context.problem()).select_rows(&free);
            let by_range = first.zip_map(&widest, |slope, widest| slope * widest * widest);
            let last = wishes.last().and_then(next);
            let by_range = (&along * by_range).try_normalize(0.0);
            wishes.extend(if widest.max() > ENLARGEMENT * widest.min() { by_range } else { last });
        }
        let basis = orthonormal(wishes);
        let spread = |columns: &DMatrix<f64>| {
            let mut whole = DMatrix::zeros(d, columns.ncols());
            free.iter().zip(columns.row_iter()).for_each(|(&k, row)| whole.set_row(k, &row));
            whole
        };
        // A bound that is near leaves less room, also for the sum of two directions.
        let room =
            |k: usize| 0.4 * region.upper[free[k]].min(-region.lower[free[k]]) / size[free[k]];
        let reach = |way: &DVector<f64>| {
            (0..free.len()).map(|k| room(k) / way[k].abs()).fold(NEAR, f64::min)
        };
        let reaches: Vec<f64> = basis.iter().map(reach).collect();
        let directions = DMatrix::from_fn(free.len(), basis.len(), |k, a| reaches[a] * basis[a][k]);
        let inwards = inverse.map_with_location(|_, i, entry| -entry / lengths[i]);
        let (multipliers, factors) = (multipliers.clone(), DVector::repeat(d, 1.0));
        Self {
            multipliers,
            region,
            rows,
            inwards: spread(&inwards),
            directions: spread(&directions),
            along: spread(&spread(&along).transpose()),
            factors,
            curvature: 0.0,
        }
    }

    /// Whether the `k`th variable can move on the face.
    pub(super) fn moves(&self, k: usize) -> bool {
        self.along[(k, k)] > 1e-3
    }

    /// The part of `slope` that points off the face.
    pub(super) fn across(&self, slope: DVector<f64>) -> DVector<f64> {
        &slope - &self.along * &slope
    }

    /// The step off the limits that makes room for steps up to this `length` along them.
    fn lift(&self, context: &Context<'_>, length: f64) -> DVector<f64> {
        let (region, length) = (&self.region, length * context.space().size().max());
        let needed = |&row: &usize| {
            3.0 * (region.errors[row] + 0.5 * region.smoothness[row] * length) * length
                - 0.5 * region.slack[row]
        };
        &self.inwards
            * DVector::from_iterator(
                self.rows.len(),
                self.rows.iter().map(|row| needed(row).max(0.0)),
            )
    }

    /// How much the Lagrangian rises over the whole of `step`, unless that may be unsafe.
    fn rise(
        &self,
        context: &mut Context<'_>,
        step: &DVector<f64>,
    ) -> Result<Option<(f64, Point)>, Stop> {
        let step = step.component_mul(context.space().size());
        let mut region = wary_region(context);
        region.longest = f64::INFINITY;
        if step.norm() == 0.0 {
            return Ok(Some((0.0, context.centre().clone())));
        } else if region.fraction(&step) < 1.0 {
            return Ok(None);
        }
        let Trial::Feasible(point) = context.safe_set_mut().try_step_in(&region, &step)? else {
            return Ok(None);
        };
        let rise = (&point.values - &context.centre().values).dot(&self.multipliers);
        Ok(Some((rise, point)))
    }

    /// The slopes and the Hessian by central differences, counting each direction as 1.
    fn measure(&mut self, context: &mut Context<'_>, error: f64) -> Result<Option<Parabola>, Stop> {
        let k = self.directions.ncols();
        let lift = self.lift(
            context,
            1.5 * self.directions.column_iter().map(|it| it.norm()).fold(0.0, f64::max),
        );
        let Some((base, _)) = self.rise(context, &lift)? else { return Ok(None) };
        let mut pair = |face: &Self, step: DVector<f64>| -> Result<Option<(f64, f64)>, Stop> {
            let Some((ahead, _)) = face.rise(context, &(&lift + &step))? else { return Ok(None) };
            let behind = face.rise(context, &(&lift - &step))?;
            Ok(behind.map(|(behind, _)| (0.5 * (ahead - behind), ahead + behind - 2.0 * base)))
        };
        let (mut slopes, mut hessian) = (DVector::zeros(k), DMatrix::zeros(k, k));
        for a in 0..k {
            let Some(found) = pair(self, self.directions.column(a).into())? else {
                return Ok(None);
            };
            (slopes[a], hessian[(a, a)]) = found;
        }
        let effect = |a: usize| slopes[a].abs() + hessian[(a, a)].abs();
        let gentlest = (0..k)
            .map(effect)
            .filter(|&it| it > error)
            .fold(f64::INFINITY, f64::min)
            .max(1e5 * error);
        let mut squares = DVector::<f64>::zeros(self.factors.len());
        for a in (0..k).filter(|&a| hessian[(a, a)] > IMBALANCE * gentlest).collect::<Vec<_>>() {
            let share = (gentlest / hessian[(a, a)]).sqrt();
            squares += (self.directions.column(a) / (NEAR * share)).map(|it| it * it);
            self.directions.column_mut(a).scale_mut(share);
            let Some(found) = pair(self, self.directions.column(a).into())? else {
                return Ok(None);
            };
            (slopes[a], hessian[(a, a)]) = found;
        }
        self.factors = self.factors.inf(&squares.map(|square| square.max(1.0).sqrt().recip()));
        for (a, b) in (0..k).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let Some((_, both)) =
                pair(self, self.directions.column(a) + self.directions.column(b))?
            else {
                return Ok(None);
            };
            hessian[(a, b)] = 0.5 * (both - hessian[(a, a)] - hessian[(b, b)]);
        }
        hessian.fill_upper_triangle_with_lower_triangle();
        Ok(Some(Parabola { slopes, hessian, base }))
    }

    /// `negligible` is a gain that does not matter.
    pub(super) fn look(
        &mut self,
        context: &mut Context<'_>,
        negligible: f64,
    ) -> Result<Verdict, Stop> {
        if self.directions.is_empty() {
            return Ok(Verdict::Settled);
        }
        let verdict = self.judge(context, negligible)?;
        if !matches!(verdict, Verdict::Unsettled) {
            return Ok(verdict);
        }
        // The slope may have been the third derivative's, which nearer samples feel less.
        self.directions *= NEARER;
        let curvature = self.curvature;
        let verdict = self.judge(context, negligible);
        self.curvature = curvature;
        verdict
    }

    fn judge(&mut self, context: &mut Context<'_>, negligible: f64) -> Result<Verdict, Stop> {
        let error = 4.0 * context.centre().errors.dot(&self.multipliers);
        let mut measured = None;
        for _ in 0..3 {
            measured = self.measure(context, error)?;
            if measured.is_some() {
                break;
            }
            self.directions *= NEARER;
        }
        let Some(Parabola { slopes, hessian, base }) = measured else {
            return Ok(Verdict::Unsettled);
        };
        self.curvature = hessian.amax() / (NEAR * NEAR);
        // The differences round too, and leave out the fourth derivative.
        let blur = error + 1e-7 * hessian.amax();
        let (eigen, negligible) = (hessian.symmetric_eigen(), negligible + error);
        let (mut newton, mut gain, mut flat) = (slopes.clone() * 0.0, 0.0, Vec::new());
        for (way, &curvature) in eigen.eigenvectors.column_iter().zip(&eigen.eigenvalues) {
            let slope = way.dot(&slopes);
            if curvature > blur {
                newton -= way * (slope / curvature);
                gain += 0.5 * slope * slope / curvature;
                if IMBALANCE * curvature < eigen.eigenvalues.max() {
                    // The walls of a curved valley spoil the differences along its floor, so that is tried itself.
                    flat.push((
                        &self.directions * way * (-2.0 * SHORT * slope.signum() / FURTHER),
                        false,
                    ));
                }
            } else {
                flat.push((
                    &self.directions * way * -slope.signum(),
                    slope.abs() > blur || curvature < -blur,
                ));
            }
        }
        let step = &self.directions * &newton;
        let is_near = newton.amax() <= SHORT || gain <= negligible;
        let mut verdict = Verdict::Settled;
        if !is_near {
            for share in [1.0, 0.25, 0.05] {
                let step = &step * (share * (FAR / step.norm()).min(1.0));
                let tried = self.rise(context, &(self.lift(context, step.norm()) + step))?;
                if let Some((_, point)) = tried.filter(|(rise, _)| *rise < base.min(0.0) - error) {
                    return Ok(Verdict::Better(point));
                }
            }
            verdict = Verdict::Unsettled;
        }
        for (way, has_slope) in flat {
            for side in [1.0, -1.0] {
                if let Some(point) = self.follow(context, &way * side, negligible)? {
                    return Ok(Verdict::Better(point));
                }
            }
            if has_slope {
                verdict = Verdict::Unsettled;
            }
        }
        Ok(verdict)
    }

    /// Goes further and further along a flat `way`, until the Lagrangian rises. Returns the lowest
    /// point, if it gains more than is `negligible`.
    fn follow(
        &self,
        context: &mut Context<'_>,
        mut way: DVector<f64>,
        negligible: f64,
    ) -> Result<Option<Point>, Stop> {
        let mut best = (-negligible, None);
        while way.norm() < FAR {
            way *= FURTHER;
            let Some((rise, point)) =
                self.rise(context, &(self.lift(context, way.norm()) + &way))?
            else {
                break;
            };
            if rise < best.0 {
                best = (rise, Some(point));
            } else if rise > negligible || best.1.is_some() {
                break;
            }
        }
        Ok(best.1)
    }
}

fn wary_region(context: &Context<'_>) -> Region {
    let mut region = context.safe_set().region();
    if !context.safe_set().is_proven() {
        region.smoothness *= DISTRUST;
    }
    region
}

/// An orthonormal basis of the span of `vectors`, which takes the longest that is left each time.
fn orthonormal(mut vectors: Vec<DVector<f64>>) -> Vec<DVector<f64>> {
    let mut basis = Vec::new();
    while let Some(longest) = vectors
        .iter()
        .max_by(|a, b| a.norm().total_cmp(&b.norm()))
        .and_then(|it| it.try_normalize(1e-4))
    {
        vectors.iter_mut().for_each(|vector| *vector -= &longest * longest.dot(vector));
        basis.push(longest);
    }
    basis
}
