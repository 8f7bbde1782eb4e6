//! Random formulas, whole and damaged.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq_core::Error;

use super::{POINT, open, value};
use crate::mutation::{mutate, rounds};

/// How tightly a piece of text holds together.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Sum,
    Product,
    Sign,
    Power,
    Atom,
}

/// A formula that binds at least as tightly as `needed`, with no bracket to spare, and its value.
fn formula(depth: usize, needed: Binding, random: &mut ChaCha8Rng) -> (String, f64) {
    use Binding::{Atom, Power, Product, Sign, Sum};
    type Operator = (&'static str, fn(f64, f64) -> f64, Binding, [Binding; 2]);
    let operators: [Operator; 5] = [
        (" + ", |a, b| a + b, Sum, [Sum, Product]),
        ("-", |a, b| a - b, Sum, [Sum, Product]),
        ("*", |a, b| a * b, Product, [Product, Sign]),
        (" /", |a, b| a / b, Product, [Product, Sign]),
        (
            "^",
            |a, b| if a.is_nan() || b.is_nan() { f64::NAN } else { a.powf(b) },
            Power,
            [Atom, Sign],
        ),
    ];
    let choice = random.random_range(0..if depth == 0 { 2 } else { 9 });
    let (text, value, binding) = match choice {
        0 => {
            let number = f64::from(random.random_range(1..30)) / 10.0;
            (number.to_string(), number, Atom)
        }
        1 => {
            let j = random.random_range(0..POINT.len());
            (format!("x{}", j + 1), POINT[j], Atom)
        }
        2 => {
            let (text, value) = formula(depth - 1, Sign, random);
            (format!("-{text}"), -value, Sign)
        }
        3 => {
            let (text, value) = formula(depth - 1, Sum, random);
            (format!("cos({text})"), value.cos(), Atom)
        }
        _ => {
            let (sign, apply, binding, sides) = operators[choice - 4];
            let [left, right] = sides.map(|side| formula(depth - 1, side, random));
            (format!("{}{sign}{}", left.0, right.0), apply(left.1, right.1), binding)
        }
    };
    (if binding < needed { format!("({text})") } else { text }, value)
}

#[test]
fn a_printed_tree_reads_back_to_its_value() {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    for _ in 0..rounds(3_000) {
        let (text, expected) = formula(5, Binding::Sum, &mut random);
        let found = value(&[], &text);
        assert!(found == expected || (found.is_nan() && expected.is_nan()), "{text}");
    }
}

#[test]
fn a_damaged_formula_is_read_or_refused_at_a_place_in_it() {
    let pieces: Vec<_> = "( ) , <= >= = =< ** e E- . 1e400 max( pow( pi x0 x2 é \u{2212} ≤ ² \n \0"
        .split(' ')
        .collect();
    let (mut random, mut read, mut refused) = (ChaCha8Rng::seed_from_u64(1), 0, 0);
    for _ in 0..rounds(10_000) {
        let text = mutate(&formula(3, Binding::Sum, &mut random).0, &pieces, &mut random);
        match open(&[], "x1", &[&text]) {
            Ok(mut oracle) => {
                assert_eq!(oracle.evaluate(&POINT).unwrap().constraints.len(), 1);
                assert_eq!(text.matches('(').count(), text.matches(')').count(), "{text}");
                read += 1;
            }
            Err(Error::Refused(message)) => {
                let place = message.split_once("character ").unwrap().1.split_once(':').unwrap().0;
                assert!(place.parse::<usize>().unwrap() <= text.chars().count() + 1, "{message}");
                refused += 1;
            }
            Err(other) => panic!("{other}"),
        }
    }
    println!("{read} read, {refused} refused");
    assert!(read > 0 && refused > 0);
}
