//! Case files as people save them, damaged, and too large.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq_core::oracle::{Failure, Oracle};
use szoqq_core::{Error, Result, limits};

use super::{ODD_NETWORK, at_start, edited, open, open_saved, open_saved_as};
use crate::mutation::{mutate, rounds};

#[track_caller]
pub(super) fn assert_refused(opened: Result<Box<dyn Oracle>>, words: &str) {
    let Some(Error::Refused(message)) = opened.err() else { panic!("not refused: {words}") };
    assert!(message.starts_with("oracle.case: ") && message.contains(words), "{message}");
}

#[test]
fn every_way_of_saving_gives_the_same_values() {
    let clean = at_start(&mut *open_saved(ODD_NETWORK).unwrap());
    let windows = ODD_NETWORK.replace('\n', "\r\n");
    let encoded = [
        format!("\u{feff}{windows}").into_bytes(),
        format!("\u{feff}{windows}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        ODD_NETWORK.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        windows.chars().map(|symbol| u8::try_from(symbol).unwrap()).collect(),
    ];
    let typed = [
        ODD_NETWORK.replace('\n', "\r"),
        ODD_NETWORK.replace('\t', "\u{a0} "),
        ODD_NETWORK.replace("\n\t", "\n").replace('\t', ", "),
        ODD_NETWORK.replace(";\n", "\n\n"),
        ODD_NETWORK.replace(";\n\t", "; "),
        ODD_NETWORK.replace(";\n", "; % Bob's [1 2];\n"),
        ODD_NETWORK.replace("\t110\t", "\t110... kV\n"),
        ODD_NETWORK.replace("\t-", "\t\u{2212}"),
        ODD_NETWORK.replace("mpc.", ""),
        ODD_NETWORK.replace("mpc", "grid"),
        ODD_NETWORK.replace('%', "#"),
        edited("mpc.bus = [", "%{\nmpc.bus = [1];\n%}\nmpc.bus=["),
        edited("mpc.bus = [", "mpc.bus = ...\n["),
        edited("61.5\t18\t1.5", "6.15D+1\t+18.\t15E-1"),
        edited("0.06\t0.04\t0", "0.06\t0.04\tInf"),
        edited("61.5\t18\t1.5", "123/2 (20 - 2) 2-sqrt(.25)"),
        edited("35\t-4", "36 - 1 -2^2"),
    ];
    for (index, file) in encoded.into_iter().chain(typed.map(String::into_bytes)).enumerate() {
        let mut oracle = open_saved(file).unwrap_or_else(|error| panic!("{index}: {error}"));
        assert_eq!(at_start(&mut *oracle), clean, "{index}");
    }
}

#[test]
fn a_file_comes_before_the_package_and_a_missing_case_is_named() {
    let local = open_saved_as("pglib_opf_case30_as.m", "pglib_opf_case30_as", ODD_NETWORK);
    assert_eq!(local.unwrap().info().variables, Some(6));
    assert_eq!(open("pglib_opf_case5_pjm__api.m", "paper").unwrap().info().variables, Some(8));
    assert_refused(open("pglib_opf_case118_iee", "paper"), "mean `pglib_opf_case118_ieee`");
    assert_refused(open("nowhere/case9.m", "paper"), "cannot read nowhere/case9.m");
}

#[test]
fn a_fault_is_refused_with_its_line_and_cause() {
    for (old, new, words) in [
        ("61.5", "61,5", "1.m, line 12: this row of `bus` has 14 numbers, but the first has 13"),
        ("61.5", "", "line 12: this row of `bus` has 12 numbers, but needs 13"),
        ("61.5", "61.5kW", "line 12: cannot read `bus`: `61.5kW` is no known number"),
        ("61.5", "61.5'", "line 12: cannot read `bus`: `'` is out of place"),
        ("-20\t25", "25\t-20", "line 32: nothing lies between angmin = 25 and angmax = -20"),
        ("61.5", "NaN", "line 12: this row of `bus` has NaN in column 3"),
        ("\t12\t1\t35", "\t7\t1\t35", "line 13: bus 7 is given twice"),
        ("\t12\t1\t35", "\t12\t5\t35", "line 13: a bus type is 1, 2, 3 or 4, not 5"),
        ("\t12\t1\t35", "\t12.5\t1\t35", "line 13: 12.5 is not a bus number"),
        ("\t40\t30\t0", "\t41\t30\t0", "line 22: there is no bus 41"),
        ("55\t10", "5\t10", "line 22: nothing lies between Pmin = 10 and Pmax = 5"),
        ("0.02\t0.07", "0\t0", "line 32: this branch has no impedance"),
        ("\t12\t250\t", "\t12\t13\t", "no branch in service leads from bus 250 to a slack bus"),
        ("3\t0.02\t14", "9\t0.02\t14", "line 45: this row of `gencost` announces 9"),
        ("11\t150\t30", "11\t150\t11", "line 48: this row of `gencost` needs two or more points"),
        ("\t2\t0\t0\t1\t75", "%", "`gencost` has 6 rows for 7 generators"),
        ("mpc.gencost", "mpc.cost", "it has no `mpc.gencost`"),
        ("= 50;", "= 0;", "`baseMVA` must be one number above 0"),
        ("= 50;", "= base();", "line 6: cannot read `baseMVA`: `base` is no known number"),
        ("};", "};\nmpc.baseMVA = 100;", "line 58: `baseMVA` is assigned a second time"),
        ("};", "", "line 54: a bracket is never closed"),
    ] {
        assert_refused(open_saved(edited(old, new)), words);
    }
    let cut = ODD_NETWORK.split_once("0.965").unwrap().0;
    assert_refused(open_saved(cut), "line 31: cannot read `branch`: its `[` has no `]`");
    assert_refused(open_saved(""), "it has no `mpc.baseMVA`");
}

/// A chain of `buses` with generators on the first few, and `extra` lines at random.
fn chain(buses: usize, generators: usize, extra: usize, rating: f64) -> String {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut text = "baseMVA = 100;".to_owned();
    let mut table = |name: &str, rows: usize, row: &mut dyn FnMut(usize) -> String| {
        let rows: Vec<_> = (1..=rows).map(row).collect();
        writeln!(text, "{name} = [{}];", rows.join(";")).unwrap();
    };
    let kind = |bus| if bus == 1 { 3 } else { 1 };
    table("bus", buses, &mut |bus| format!("{bus} {} 0.001 0 0 0 1 1 0 1 1 2 0", kind(bus)));
    table("gen", generators, &mut |bus| format!("{bus} 0 0 9 -9 1 100 1 99 0"));
    table("gencost", generators, &mut |_| "2 0 0 2 1 0".to_owned());
    table("branch", buses - 1 + extra, &mut |line| {
        let anywhere = [(); 2].map(|()| random.random_range(1..=buses));
        let [from, to] = if line < buses { [line, line + 1] } else { anywhere };
        format!("{from} {to} 0 1e-4 0 {rating} 0 0 0 0 1")
    });
    text
}

#[test]
fn a_long_lossless_feeder_draws_its_load() {
    let measured = at_start(&mut *open_saved(chain(10_000, 1, 0, 0.0)).unwrap());
    assert!((measured.objective - 10.0).abs() < 1e-6, "{}", measured.objective);
}

#[test]
fn a_case_past_a_limit_is_refused() {
    assert_refused(open_saved(chain(limits::BUSES + 1, 1, 0, 0.0)), "25001 buses; the limit is");
    assert_refused(open_saved(chain(1_001, 1_001, 0, 0.0)), "2001 variables; the limit is");
    assert_refused(open_saved(chain(12_501, 1, 0, 9.0)), "50004 constraints; the limit is");
    assert_refused(open_saved(chain(3_000, 1, 9_000, 0.0)), "too densely meshed");
    let rows = "1;".repeat(limits::CASE_ROWS + 1);
    assert_refused(
        open_saved(format!("gen = [{rows}]")),
        "`gen`: it passes the limit of 200000 rows",
    );
    assert_refused(open_saved("[".repeat(100_000)), "never closed");
}

#[test]
fn a_damaged_file_is_refused_or_gives_a_consistent_oracle() {
    let pieces: Vec<_> = "0 1 2 3 4 7 40 99 -1 1e308 -1e308 1e-320 Inf -Inf NaN [ ] { ' \" ; \n \
                          ... % \n%{\n = mpc.bus=[]; é ( ) : * ^ end \nmpc.bus(:,3)=mpc.bus(:,4)/2;"
        .split(' ')
        .collect();
    let (mut random, mut solved, mut refused) = (ChaCha8Rng::seed_from_u64(2), 0, 0);
    for _ in 0..rounds(2_000) {
        let text = mutate(ODD_NETWORK, &pieces, &mut random);
        let mut oracle = match open_saved(&text) {
            Ok(oracle) => oracle,
            Err(error) => {
                assert!(
                    matches!(&error, Error::Refused(message) if message.len() < 1_000),
                    "{error}"
                );
                refused += 1;
                continue;
            }
        };
        let info = oracle.info();
        let (x, lower, upper) = (info.x0.unwrap(), info.lower.unwrap(), info.upper.unwrap());
        assert!((0..x.len()).all(|j| x[j].is_finite() && lower[j] <= x[j] && x[j] <= upper[j]));
        match oracle.evaluate(&x) {
            Ok(measured) => {
                assert_eq!(Some(measured.constraints.len()), info.constraints, "{text}");
                solved += 1;
            }
            Err(failure) => assert!(matches!(failure, Failure::Sample(_)), "{text}"),
        }
    }
    println!("{solved} solved, {refused} refused");
    assert!(solved > 0 && refused > 0);
}
