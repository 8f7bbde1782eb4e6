use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq_core::text::Lines;

use super::*;
use crate::process::cases;

/// What a black box with an objective and two constraints has measured, if it prints `bytes`.
fn read(bytes: &[u8], piece: usize) -> Option<Measurement> {
    let outputs = Outputs::parse(&["EB OBJ PB".to_owned()]).unwrap();
    let (mut lines, mut printed) = (Lines::default(), Printed::default());
    let mut take = |line: Line| _ = printed.add(&line.text, 3);
    bytes.chunks(piece).for_each(|bytes| lines.push(bytes, &mut take));
    lines.finish(&mut take);
    printed.measurement(&outputs)
}

#[test]
fn values_come_through_exactly_in_any_spelling_layout_and_encoding() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..cases(3000) {
        let values = [(); 3]
            .map(|()| random.random_range(-1.0..1.0) * 10f64.powi(random.random_range(-200..200)));
        let mut text = ["", "\u{FEFF}"].choose(&mut random).unwrap().to_string();
        text += ["", "\n", "3 mailles réglées\r\n"].choose(&mut random).unwrap();
        for value in values {
            let spellings = [
                format!("{value:?}"),
                format!("{value:+.16E}"),
                format!("{value:.16e}").replace('e', "D"),
                format!("{value}"),
            ];
            text += spellings.choose(&mut random).unwrap();
            text += [" ", "\t", "   ", "\n", "\r\n"].choose(&mut random).unwrap();
        }
        text += ["", "\ndone in 2 s"].choose(&mut random).unwrap();
        let encodings = [
            text.clone().into_bytes(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        ];
        let measured = read(encodings.choose(&mut random).unwrap(), random.random_range(1..50));
        assert_eq!(
            measured,
            Some(Measurement::new(values[1], vec![values[0], values[2]])),
            "{text:?}"
        );
    }
}

#[test]
fn any_bytes_give_the_same_answer_however_they_arrive() {
    let alphabet = b"0011559..--+eEdD#(nNi,   \t\n\n\r\0\xFF\xFE\xE2\x88\x92";
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let mut measured = 0;
    for _ in 0..cases(30_000) {
        let mut bytes = b"-1.5e-3 2.25 -7\n".to_vec();
        for _ in 0..random.random_range(1..6) {
            let at = random.random_range(0..bytes.len());
            bytes.splice(at..at + random.random_range(0..2), alphabet.choose(&mut random).copied());
        }
        let (whole, bytewise) = (read(&bytes, bytes.len()), read(&bytes, 1));
        // As text, since NaN is not equal to itself.
        assert_eq!(format!("{whole:?}"), format!("{bytewise:?}"), "{bytes:?}");
        measured += usize::from(whole.is_some());
    }
    assert!(measured > 1000, "{measured}");
}

#[test]
fn what_follows_a_complete_first_line_is_no_value() {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    for _ in 0..cases(300) {
        let mut text = "-1.5 2 -7\n".to_owned();
        for _ in 0..random.random_range(1..12) {
            text += ["0.52", "3", "seconds", "1e20"].choose(&mut random).unwrap();
            text += [" ", "\n"].choose(&mut random).unwrap();
        }
        let measured = read(text.as_bytes(), random.random_range(1..50));
        assert_eq!(measured, Some(Measurement::new(2.0, vec![-1.5, -7.0])), "{text:?}");
    }
    assert_eq!(read(b"-1.5 2\n-7 4\n", 9), None);
}

#[test]
fn the_largest_double_is_infinite_with_any_number_of_digits() {
    for digits in 1..18 {
        let text = format!("{0:.digits$e} {0:.digits$e} -{0:.digits$e}\n", f64::MAX);
        let infinite = Measurement::new(f64::INFINITY, vec![f64::INFINITY, f64::NEG_INFINITY]);
        assert_eq!(read(text.as_bytes(), 99), Some(infinite), "{text}");
    }
}
