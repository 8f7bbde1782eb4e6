//! The backends pass the conformance suite, and the suite catches those that should not.

use szoqq_backends::conformance::{Case, Residuals, run};
use szoqq_core::Result;
use szoqq_core::backend::{Backend, Hessian, Solution, Subproblem};

use crate::{NAMES, build, solve};

#[test]
fn projected_solves_every_case() {
    let report = run(build("projected").unwrap().as_mut(), 0..10_000, 1e-6);
    assert_eq!(report.solved, 10_000, "{report}");
}

#[test]
fn projected_is_accurate_from_a_cold_start() {
    for number in 0..2000 {
        let problem = Case::numbered(number).subproblem;
        let residuals = Residuals::new(&problem, &solve("projected", &problem).unwrap());
        assert!(residuals.worst() <= 1e-9, "case {number}: {residuals:?}");
    }
}

#[test]
fn the_others_solve_a_case_or_say_that_they_cannot() {
    for name in &NAMES[1..] {
        let report = run(build(name).unwrap().as_mut(), 0..160, 1e-5);
        assert!(report.wrong.is_empty() && report.solved >= 150, "{name}: {report}");
    }
}

#[test]
fn every_backend_finds_the_chosen_point_and_its_multipliers() {
    for (name, dense) in NAMES.iter().flat_map(|name| [(name, false), (name, true)]) {
        let case = Case::plain(10, 40, dense, 1, 0);
        let (found, chosen) = (solve(name, &case.subproblem).unwrap(), case.answer);
        assert!((found.step - &chosen.step).norm() <= 1e-4 * chosen.step.norm(), "{name}");
        let error = (found.multipliers - &chosen.multipliers).norm();
        assert!(error <= 1e-3 * chosen.multipliers.norm(), "{name}: {error}");
    }
}

#[test]
fn the_same_history_gives_the_same_bits() {
    for name in NAMES {
        let history = || {
            let (mut backend, mut solution) = (build(name).unwrap(), Solution::default());
            for drift in 0..4 {
                let problem = Case::plain(8, 30, true, 2, drift).subproblem;
                backend.solve(&problem, &mut solution).unwrap();
            }
            solution
        };
        assert_eq!(history(), history(), "{name}");
    }
}

/// Solves correctly, and then spoils the answer.
struct Spoiled(fn(&mut Solution));

impl Backend for Spoiled {
    fn solve(&mut self, problem: &Subproblem, solution: &mut Solution) -> Result<()> {
        *solution = solve("projected", problem)?;
        self.0(solution);
        Ok(())
    }
}

#[test]
fn the_suite_catches_wrong_answers() {
    let faults: [fn(&mut Solution); 6] = [
        |solution| solution.step *= 0.999,
        |solution| solution.step *= 1.001,
        |solution| solution.step.fill(0.0),
        |solution| solution.step[0] = f64::NAN,
        |solution| solution.multipliers *= 1.01,
        |solution| *solution = Solution::default(),
    ];
    for (index, fault) in faults.into_iter().enumerate() {
        let report = run(&mut Spoiled(fault), 0..200, 1e-6);
        assert!(report.wrong.len() > 100, "fault {index}: {report}");
    }
}

#[test]
fn the_cases_have_the_promised_traits() {
    let cases: Vec<_> = (0..500).map(|number| Case::numbered(4 * number)).collect();
    let some = |holds: &dyn Fn(&Subproblem, &Solution) -> bool| {
        cases.iter().any(|case| holds(&case.subproblem, &case.answer))
    };
    let slopes = |problem: &Subproblem| problem.gradients.map(|g| g * g).row_sum().map(f64::sqrt);
    assert!(some(&|problem, answer| {
        answer.multipliers.iter().filter(|&&value| value > 0.0).count() > problem.variables()
    }));
    assert!(some(&|problem, _| matches!(problem.hessian, Hessian::Scalar(twice) if twice < 1e-5)));
    assert!(some(&|problem, _| matches!(problem.hessian, Hessian::Scalar(twice) if twice > 1e3)));
    assert!(some(&|problem, _| matches!(problem.hessian, Hessian::Dense(_))));
    assert!(some(&|problem, _| problem.curvatures.iter().any(|&value| value == 0.0)));
    assert!(some(&|problem, _| problem.offsets.iter().any(|&value| value == -1e-12)));
    assert!(some(&|problem, answer| answer.step[0] == problem.upper[0]));
    assert!(some(&|problem, _| {
        let slopes = slopes(problem);
        slopes.iter().any(|&slope| slope > 0.0 && slopes.max() > 1e11 * slope)
    }));
    assert!(some(&|problem, _| {
        let column = |row| problem.gradients.column(row);
        (0..problem.rows())
            .any(|row| column(row)[0] != 0.0 && (0..row).any(|at| column(at) == column(row)))
    }));
}

/// As at the end of a run that lies on known constraints. Rounding is then all there is to a step.
#[test]
fn projected_solves_cases_that_are_moved_to_the_origin() {
    let (mut backend, mut solution) = (build("projected").unwrap(), Solution::default());
    for number in 0..4000 {
        let Case { subproblem: mut problem, answer, .. } = Case::numbered(number);
        problem.offsets.zip_apply(&answer.multipliers, |offset, multiplier| {
            *offset = if multiplier > 0.0 { 0.0 } else { *offset };
        });
        problem.cost = -&problem.gradients * &answer.multipliers;
        backend.solve(&problem, &mut solution).unwrap_or_else(|error| panic!("{number}: {error}"));
        let residuals = Residuals::new(&problem, &solution);
        // Where the origin is the only feasible point, it comes with no multipliers.
        let is_pinned = solution.step.norm() + solution.multipliers.norm() == 0.0;
        assert!(is_pinned || residuals.worst() <= 1e-8, "case {number}: {residuals:?}");
    }
}
