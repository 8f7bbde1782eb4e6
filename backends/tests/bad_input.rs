//! A subproblem that breaks its definition is an error, and does not harm the next.

use nalgebra::{DMatrix, DVector};
use szoqq_backends::conformance::{Case, Residuals};
use szoqq_core::backend::{Hessian, Solution, Subproblem};

use crate::{NAMES, build};

type Fault = fn(&mut Subproblem);

const FAULTS: [(&str, Fault); 10] = [
    ("cost", |problem| problem.cost[1] = f64::NAN),
    ("offsets", |problem| problem.offsets[2] = 1e-9),
    ("curvatures", |problem| problem.curvatures[0] = -1.0),
    ("gradients", |problem| problem.gradients[(1, 3)] = f64::NAN),
    ("gradients", |problem| problem.gradients[(0, 5)] = f64::INFINITY),
    ("bounds", |problem| problem.lower[0] = 1.0),
    ("size", |problem| problem.upper = DVector::zeros(2)),
    ("positive", |problem| problem.hessian = Hessian::Scalar(0.0)),
    ("positive definite", |problem| problem.hessian = Hessian::Dense(-DMatrix::identity(3, 3))),
    ("finite", |problem| problem.hessian = Hessian::Dense(DMatrix::repeat(3, 3, f64::NAN))),
];

#[test]
fn the_error_names_the_fault() {
    let sound = Case::plain(3, 6, false, 0, 0).subproblem;
    for name in NAMES {
        let (mut backend, mut solution) = (build(name).unwrap(), Solution::default());
        for (word, fault) in FAULTS {
            let mut broken = sound.clone();
            fault(&mut broken);
            let error = backend.solve(&broken, &mut solution).expect_err(word).to_string();
            assert!(error.contains(word), "{name}: `{word}` is not in: {error}");
            backend.solve(&sound, &mut solution).unwrap();
            assert!(Residuals::new(&sound, &solution).worst() <= 1e-6, "{name} after {word}");
        }
    }
}

#[test]
fn extreme_scales_give_an_answer_or_an_error() {
    for (name, scale) in
        NAMES.iter().flat_map(|name| [1e-300, 1e-100, 1e100, 1e300].map(|x| (name, x)))
    {
        let case = Case::plain(3, 6, false, 0, 0);
        let mut problem = case.subproblem;
        problem.offsets *= scale;
        problem.gradients *= scale;
        problem.curvatures *= scale;
        if let Ok(solution) = crate::solve(name, &problem) {
            assert!((solution.step - case.answer.step).norm() <= 1e-5, "{name} at {scale:e}");
        }
    }
}
