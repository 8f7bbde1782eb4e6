//! What the second release added to `method`.
#![expect(dead_code, reason = "the signatures only have to compile")]
#![allow(clippy::type_complexity, reason = "the signatures are written out")]

use std::fmt::Debug;

use szoqq::estimator::Gradients;
use szoqq::method::{
    Certificate, Context, ErrorModel, Fit, Method, ModelFault, Patience, Point, Region, Resolution,
    RoughModel, SafeSet, Space, Trial, Visited,
};
use szoqq::{Constants, Problem, Progress, Stop};

use super::{Data, Plain};

type Vector = szoqq::nalgebra::DVector<f64>;
type Matrix = szoqq::nalgebra::DMatrix<f64>;

implements! {
    Fit, Visited => [Data];
    Certificate, ErrorModel, Patience, Region, Space => [Plain + Clone];
    ModelFault => [Debug + Send + Sync + Unpin];
    SafeSet<'_> => [Unpin];
}

fields!(Fit { values: Vector, stds: Vector, model: Option<Vector> });
fields!(Region {
    slack: Vector,
    lipschitz: Vector,
    gradients: Matrix,
    errors: Vector,
    smoothness: Vector,
    lower: Vector,
    upper: Vector,
    longest: f64,
});
fields!(Resolution { least_length: f64 });
fields!(Visited { x: Vec<f64>, point: Option<Point> });

fn context<'a>(context: &Context<'a>) {
    fn points(_: impl DoubleEndedIterator<Item = Point>) {}
    points(context.samples());
    functions! {
        Context::seed => fn(&Context<'a>) -> u64;
        Context::space => for<'s> fn(&'s Context<'a>) -> &'s Space;
        Context::safe_set => for<'s> fn(&'s Context<'a>) -> &'s SafeSet<'a>;
        Context::safe_set_mut => for<'s> fn(&'s mut Context<'a>) -> &'s mut SafeSet<'a>;
        Context::errors => for<'s> fn(&'s Context<'a>) -> &'s ErrorModel;
        Context::history => for<'s> fn(&'s Context<'a>) -> &'s [Point];
        Context::model => fn(&Context<'a>) -> Option<&'a dyn RoughModel>;
        Context::progress => fn(&Context<'a>) -> Progress;
        Context::last_sampled => for<'s> fn(&'s Context<'a>) -> &'s [f64];
        Context::estimate_gradients_sparing =>
            fn(&mut Context<'a>, f64, &mut Vec<usize>) -> Result<Option<Gradients>, Stop>;
        Context::rescale => fn(&mut Context<'a>, &Vector, &mut Gradients) -> Result<(), Stop>;
        Context::certificate => fn(&Context<'a>, &Vector) -> Result<Option<Certificate>, Stop>;
        Context::record_fit => fn(&mut Context<'a>, &Point, &Fit) -> Result<(), Stop>;
        Context::recommend => fn(&mut Context<'a>, &Point, &Fit, String) -> Result<(), Stop>;
        Context::withdraw_recommendation => fn(&mut Context<'a>);
        Context::raise_noise => fn(&mut Context<'a>, Vec<f64>);
        Context::raise_accuracy => fn(&mut Context<'a>, Vec<f64>);
        Context::go_by => fn(&mut Context<'a>, &str);
        Context::forget_steep_start => fn(&mut Context<'a>);
        Context::failing => fn(&Context<'a>, &str) -> Stop;
        Method::fits_all_samples => fn(&(dyn Method + 'static)) -> bool;
    }
}

fn safe_set<'a>(_: &SafeSet<'a>) {
    functions! {
        SafeSet::room_downhill => fn(&SafeSet<'a>, usize, f64) -> f64;
        SafeSet::is_pressed => fn(&SafeSet<'a>, usize, f64) -> bool;
        SafeSet::with_bound_normals => fn(&SafeSet<'a>, Matrix) -> Matrix;
        SafeSet::seen => for<'s> fn(&'s SafeSet<'a>) -> &'s Constants;
        SafeSet::learns => fn(&SafeSet<'a>, usize) -> bool;
        SafeSet::assume_smoothness => fn(&mut SafeSet<'a>, usize, f64);
        SafeSet::presumed_smoothness => fn(&SafeSet<'a>) -> Option<f64>;
        SafeSet::enlarge => fn(&mut SafeSet<'a>, &Constants, Option<String>);
        SafeSet::recover => fn(&mut SafeSet<'a>, &[usize]) -> Result<(), Stop>;
        SafeSet::enlargement => fn(&SafeSet<'a>) -> f64;
        SafeSet::contradict => fn(&mut SafeSet<'a>, String);
        SafeSet::is_proven => fn(&SafeSet<'a>) -> bool;
        SafeSet::probe_length => fn(&SafeSet<'a>) -> f64;
        SafeSet::objective_slope => fn(&SafeSet<'a>) -> f64;
        SafeSet::slack_at => fn(&SafeSet<'a>, &Point) -> Vector;
        SafeSet::room => fn(&SafeSet<'a>, f64) -> (Vector, Vector);
        SafeSet::region => fn(&SafeSet<'a>) -> Region;
        SafeSet::repeat_as_at_centre => fn(&mut SafeSet<'a>);
        SafeSet::region_around => fn(&mut SafeSet<'a>, &Point) -> Option<Region>;
        SafeSet::horizon => fn(&mut SafeSet<'a>) -> f64;
        SafeSet::visit => fn(&mut SafeSet<'a>, &Point, &[Vector]) -> Result<Vec<Visited>, Stop>;
        SafeSet::try_step_in => fn(&mut SafeSet<'a>, &Region, &Vector) -> Result<Trial, Stop>;
        Region::fraction => fn(&Region, &Vector) -> f64;
        Region::waive_measured_limits => fn(&mut Region, usize);
    }
}

fn parts<F: Fn(usize) -> f64>() {
    functions! {
        Certificate::scaled_residual => fn(&Certificate) -> f64;
        Certificate::residual => fn(&Certificate) -> f64;
        Certificate::conclude_if_within => fn(Certificate, f64) -> Result<(), Stop>;
        ErrorModel::drifts => fn(&ErrorModel) -> bool;
        ErrorModel::drift_rate => fn(&ErrorModel, usize) -> Option<f64>;
        ErrorModel::times_of => fn(&ErrorModel, &Point) -> Option<[f64; 2]>;
        ErrorModel::drift_between => fn(&ErrorModel, usize, &Point, &Point) -> f64;
        ErrorModel::std => fn(&ErrorModel, usize) -> f64;
        ErrorModel::systematic => fn(&ErrorModel, usize, f64) -> f64;
        ErrorModel::is_rough => fn(&ErrorModel) -> bool;
        ErrorModel::declared_accuracy => fn(&ErrorModel, usize) -> f64;
        ErrorModel::declared_std => fn(&ErrorModel, usize) -> f64;
        ErrorModel::risk => fn(&ErrorModel) -> f64;
        Fit::new => fn(Vector, Vector) -> Fit;
        ModelFault::Here => fn(String) -> ModelFault;
        ModelFault::Everywhere => fn(String) -> ModelFault;
        ModelFault::Stop => fn(Stop) -> ModelFault;
        Patience::new => fn(usize) -> Patience;
        Patience::lasts => fn(&Patience) -> bool;
        Patience::count => fn(&mut Patience, bool);
        Patience::count_or_repeat => fn(&mut Patience, bool, &mut Context<'_>);
        Point::margins => fn(&Point) -> &Vector;
        Point::readings => fn(&Point) -> usize;
        Point::sample => fn(&Point) -> usize;
        Space::free => fn(&Space) -> &[usize];
        Space::size => fn(&Space) -> &Vector;
        Space::user_sizes => fn(&Space) -> Vector;
        Space::widest => fn(&Space, &Problem) -> Vector;
        Space::lengths => fn(&Space, F) -> Vector;
        Space::gradient => fn(&Space, &[f64]) -> Vector;
        Space::displacement => fn(&Space, &[f64], &[f64]) -> Vector;
        Space::within_known_limits => fn(&Space, &[f64], &Vector, &Problem) -> Vec<f64>;
    }
}

/// It has no auto trait and only the required method, so that a new demand fails.
struct Least(*mut ());

impl RoughModel for Least {
    fn values(&self, x: &[f64]) -> Result<Vector, ModelFault> {
        Ok(Vector::from_column_slice(x))
    }
}
