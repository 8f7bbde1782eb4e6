//! Case files with code after their tables, or with parts that the oracle does not model.

use szoqq_core::oracle::OracleContext;

use super::files::assert_refused;
use super::{ODD_NETWORK, at_start, edited, open, open_in, open_saved};

fn followed_by(code: &str) -> String {
    format!("{ODD_NETWORK}{code}\n")
}

#[test]
fn code_that_is_understood_is_carried_out() {
    let (plain, lighter) = (ODD_NETWORK.to_owned(), edited("61.5\t18", "30.75\t9"));
    let shorter = edited("0.02\t0.07", "0.01\t0.035");
    for (code, same) in [
        ("define_constants; mpc.bus(3, [PD, QD]) = mpc.bus(3, [PD QD]) / 2;", &lighter),
        ("[~, ~, ~, ~, ~, ~, P] = idx_bus;\nmpc.bus(3, P:P+1) = [61.5 18] .* 2^-1;", &lighter),
        (
            "[F, T, R, ...\n X] = idx_brch; V = mpc.bus(end, 10) * 1e3; S = mpc.baseMVA * 4e6;\n\
             mpc.branch(1, [R X]) = mpc.branch(1, [R X]) / (V^2 / S);",
            &shorter,
        ),
        ("pf = cos(0); mpc.bus(:, 3) = mpc.bus(:, 3) * pf - sin(acos(pf));", &plain),
        ("n = size(mpc.bus, 1) >= 3; disp('mpc.bus = 1'); mpc.bus_name{2} = 'if';", &plain),
        ("copy.bus = [1 2]; return\nmpc.bus(3, 3) = 0;", &plain),
        ("end\nfunction unused\nmpc.bus(3, 3) = 0;", &plain),
    ] {
        let mut oracle =
            open_saved(followed_by(code)).unwrap_or_else(|why| panic!("{code}: {why}"));
        assert_eq!(at_start(&mut *oracle), at_start(&mut *open_saved(same).unwrap()), "{code}");
    }
}

#[test]
fn any_other_code_is_refused() {
    let squaring = "a = [1 1 1 1 1 1 1 1]; b = a(a, a); b = b(b, b); b = b(b, b); b = b(b, b);";
    for (code, words) in [
        (
            "for k = 1:2, mpc.gen(k, 8) = 0; end",
            "line 58: `for k = 1:2, mpc.gen(k, 8) = 0` is code",
        ),
        ("for k = 1:2 mpc.gen(k, 8) = 0; end", "is code that is not run"),
        ("if (true) mpc.gen(2, 8) = 0; end", "is code that is not run"),
        ("[mpc.bus, mpc.gen] = scale_load(2, mpc.bus, mpc.gen);", "is code that is not run"),
        ("[mpc.bus, b] = idx_bus;", "is code that is not run"),
        ("mpc = scale_load(2, mpc);", "is code that is not run"),
        ("mpc.('bus')(1, 3) = 0;", "is code that is not run"),
        ("eval('mpc.bus(1, 3) = 0')", "is code that is not run"),
        ("out = evalc('mpc.bus(1, 3) = 0');", "is code that is not run"),
        ("a = mpc.baseMVA = 3;", "is code that is not run"),
        ("adjust_loads", "is code that is not run"),
        ("load other.mat", "is code that is not run"),
        ("a = b'; mpc.bus(1, 3) = a; c = b';", "cannot read `bus`: `a` is no known number"),
        ("mpc.bus(:, 3) *= 2;", "cannot read `bus`: `*=` is out of place"),
        ("mpc.bus(8, 3) = 1;", "the subscript 8.0 is not one of 1 to 7"),
        ("mpc.gen(2, :) = [];", "its two sides differ in size"),
        ("mpc.bus(:, 3) = mpc.bus(:, 3) / mpc.bus(:, 4);", "matrices are multiplied or divided"),
        ("mpc.bus(:, 3) = sqrt(-1);", "line 10: this row of `bus` has NaN in column 3"),
        (&format!("{squaring} mpc.bus(1, 3) = b(1, 1);"), "cannot read `bus`"),
        (&format!("mpc.bus(1, 3) = {}1;", "(".repeat(9_999)), "nested too deeply"),
    ] {
        assert_refused(open_saved(followed_by(code)), words);
    }
}

#[test]
fn what_would_change_the_answer_and_is_not_modelled_is_named() {
    let notices = |case: String| open_saved(case).unwrap().info().notices.concat();
    let curved = |curve: &str| {
        let (before, rest) = ODD_NETWORK.split_once("mpc.gen = [").unwrap();
        let (table, after) = rest.split_once(']').unwrap();
        format!("{before}mpc.gen = [{}]{after}", table.replace(';', &format!(" {curve};")))
    };
    for (case, words) in [
        (followed_by("mpc.dcline = [7 12 1 10; 7 13 0 10];"), "DC lines in service (1)"),
        (followed_by("mpc.A = sparse(1, 2, 3); mpc.u = 4;"), "`A`, `u`"),
        (followed_by("mpc.if.lims = [1 -5 5];"), "`if.lims`"),
        (curved("0 150 -99 99 -99 50"), "capability curves of generators (1)"),
        (edited("1\t9\t9", "1\t0\t-9"), "fixed power factors of dispatchable loads (1)"),
    ] {
        assert!(notices(case).contains(words), "{words}");
    }
    let idle = "mpc.dcline = [7 12 0 10]; mpc.A = []; mpc.areas = [1 7]; mpc.fuel = {'coal'};";
    for case in [followed_by(idle), curved("0 0 0 0 0 0"), curved("0 150 -99 99 -99 99")] {
        assert_eq!(notices(case), "");
    }
}

#[test]
fn angle_limits_are_constraints_unless_the_run_has_no_place_for_them() {
    let angles = |case: String| {
        let names = open_saved(case).unwrap().info().constraint_names.unwrap();
        names.iter().filter(|name| name.contains("angle")).count()
    };
    assert_eq!(angles(ODD_NETWORK.to_owned()), 6);
    assert_eq!(angles(edited("'2'", "'1'")), 0);

    let case = "pglib_opf_case14_ieee__sad";
    let all = open(case, "own-limits").unwrap().info();
    let mut context = OracleContext::default();
    context.constraints = all.constraints.map(|count| count - 40);
    let fewer = open_in(&context, case, "own-limits").unwrap().info();
    assert_eq!((fewer.constraints, all.notices.len()), (context.constraints, 0));
    assert!(fewer.notices[0].contains("40 angle limits are not kept"));
}
