//! Seeded properties of the table reader. `SZOQQ_FUZZ_CASES` turns them into a longer fuzz.

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Decimal, Fault, Titles, entering, rows};

fn seeds() -> impl Iterator<Item = ChaCha8Rng> {
    let cases = std::env::var("SZOQQ_FUZZ_CASES").map_or(1_000, |cases| cases.parse().unwrap());
    (0..cases).map(ChaCha8Rng::seed_from_u64)
}

fn titles() -> Titles {
    Titles::new(&["débit".to_owned()], Some(&["c1".to_owned(), "wall_heat".to_owned()]))
}

/// The objective and the constraints of each row.
fn values(text: &str, decimal: Option<Decimal>) -> Result<Vec<Vec<f64>>, Fault> {
    let replies = rows::read(text, &titles(), decimal)?.rows.into_iter().map(|row| row.reply);
    Ok(replies.flatten().map(|told| [vec![told.objective], told.constraints].concat()).collect())
}

/// A table in a random dialect, and the values that it holds.
fn random_table(rng: &mut ChaCha8Rng) -> (String, Vec<Vec<f64>>) {
    let delimiter = *[",", ";", "\t"].choose(rng).unwrap();
    let mark = *[".", ","].choose(rng).unwrap();
    let mut order = [0, 1, 2, 3, 4, 5];
    order.shuffle(rng);
    let line = |cells: [String; 6]| {
        let quote = |cell: &String| {
            if cell.contains(delimiter) { format!("\"{cell}\"") } else { cell.clone() }
        };
        order.map(|column| quote(&cells[column])).join(delimiter) + "\n"
    };
    let mut text =
        (*["", "Objective\n", "Rig 2, May; by \"JB\"\n\n", "sep=;\n"].choose(rng).unwrap())
            .to_owned();
    text += &line(
        ["Sample", "Débit (l/s)", " objective", "C1", "Wall-Heat [K]", "note"].map(String::from),
    );
    if rng.random() {
        text += &line(["#", "1/s", "[m³/h]", "-", "°C", "2 lines at most"].map(String::from));
    }
    let mut held = Vec::new();
    for n in 1..=rng.random_range(1..6) {
        let row: [f64; 3] = std::array::from_fn(|_| {
            rng.random_range(-1.0..1.0) * 10f64.powi(rng.random_range(-9..9))
        });
        let [objective, first, second] = row.map(|value| {
            let forms =
                [format!("{value}"), format!("{value:E}"), format!("{value:E}").replace('E', "D")];
            forms.choose(rng).unwrap().replace('.', mark)
        });
        text += &line([n.to_string(), "1".into(), objective, first, second, "warm, dry".into()]);
        text += &["", "\n", ";;;\n"].choose(rng).unwrap().replace(';', delimiter);
        held.push(row.to_vec());
    }
    (text, held)
}

#[test]
fn every_dialect_gives_the_values_that_were_written() {
    for mut rng in seeds() {
        let (text, held) = random_table(&mut rng);
        assert_eq!(values(&text, None), Ok(held), "\n{text}");
    }
}

#[test]
fn a_damaged_table_is_read_or_refused_at_one_of_its_lines() {
    let pieces = [
        "\"", ",", ";", "\n", "\t", ".", "-", "e", "é", "(", ")", "\0", "1e999", "c9", "NaN",
        "failed", " ",
    ];
    let mut refused = 0;
    for mut rng in seeds() {
        let mut text: Vec<String> = random_table(&mut rng).0.chars().map(String::from).collect();
        for _ in 0..rng.random_range(1..5) {
            let at = rng.random_range(0..text.len());
            text[at] = pieces.choose(&mut rng).unwrap().repeat(rng.random_range(0..3));
        }
        let text = text.concat();
        let titles =
            if rng.random() { titles() } else { Titles::new(&["débit".to_owned()], None) };
        let read =
            rows::read(&text, &titles, None).and_then(|table| entering::untold(table.rows, &[]));
        if let Err(fault) = read {
            assert!(fault.line.unwrap_or(1) <= text.lines().count(), "{fault:?}\n{text}");
            assert!(!fault.cause.contains('\n'), "{fault:?}");
            refused += 1;
        }
    }
    assert!(refused > 0);
}

#[test]
fn a_mark_before_three_digits_is_never_guessed_to_part_thousands() {
    let read = |row: &str, decimal| values(&format!("objective;c1;wall_heat\n{row}\n"), decimal);
    assert_eq!(read("1,234;-1;-2", None), Ok(vec![vec![1.234, -1.0, -2.0]]));
    assert_eq!(read("1.234;-0.5;-2", None), Ok(vec![vec![1.234, -0.5, -2.0]]));
    assert_eq!(read("1.234,5;-1 000;-2", None), Ok(vec![vec![1234.5, -1000.0, -2.0]]));
    assert_eq!(read("1.234;-1;-2", Some(Decimal::Comma)), Ok(vec![vec![1234.0, -1.0, -2.0]]));
    for row in ["1.234;-1;-2", "1.234;-0,5;-2", "1,234;-0.5;-2", "1,234;-0.5;-0,5"] {
        let fault = read(row, None).unwrap_err();
        assert!(fault.line == Some(2) && fault.cause.contains("--decimal"), "{row}: {fault:?}");
    }
}

#[test]
fn marking_a_row_as_failed_is_advised_unless_the_cell_is_a_number() {
    for (cell, is_advised) in [("1.234", false), ("--decimal", true), ("broken", true)] {
        let fault = values(&format!("objective;c1;wall_heat\n{cell};-1;-2\n"), None).unwrap_err();
        assert_eq!(fault.cause.contains("write `failed`"), is_advised, "{fault:?}");
    }
}

#[test]
fn what_cannot_be_read_is_named_with_its_line() {
    for (text, line, words) in [
        ("Title\n\nobjective,c1,wall_heat\n\n\n1,#DIV/0!,2\n", 6, "`#DIV/0!` is not a number"),
        ("objective,c1,wall_heat\n1,,2\n", 2, "`c1` is empty"),
        ("objective,c1,wall_heat\n1,5,-1,5,-2\n", 2, "right of the last title"),
        ("objective,c1,wall_haet\n1,2,3\n", 1, "did you mean `wall_heat`"),
        ("sampel,objective,c1,wall_heat\n1,1,2,3\n", 1, "did you mean `sample`"),
        ("objective,c1,wall_heat,c3\n1,2,3,4\n", 1, "has 2 constraints"),
        ("objective,c1,C1,wall_heat\n", 1, "twice"),
        ("objective,wall_heat\n", 1, "no column is `c1`"),
        ("objective,c1,wall_heat,note\n1,2,3,\"warm\n4,5,6,\n", 2, "not closed"),
    ] {
        let fault = values(text, None).unwrap_err();
        assert!(fault.line == Some(line) && fault.cause.contains(words), "{text}: {fault:?}");
    }
}

#[test]
fn any_names_give_titles_that_are_no_formulas_and_are_found_again() {
    let pieces = [
        "=",
        "+",
        "-",
        "@",
        "'",
        "\"",
        ";",
        ",",
        "\t",
        "\r",
        " ",
        "a",
        "A",
        "sample",
        "objective",
        "n",
        "(m)",
        "c1",
    ];
    for mut rng in seeds() {
        let names: Vec<String> = (0..6)
            .map(|_| {
                (0..rng.random_range(0..4)).map(|_| *pieces.choose(&mut rng).unwrap()).collect()
            })
            .collect();
        let titles = Titles::new(&names[..3], Some(&names[3..]));
        let header = titles.all();
        for title in &header {
            assert!(!title.starts_with(['=', '+', '-', '@', ' ']), "{title}");
            assert!(!title.contains([',', ';', '\t', '\r', '"']), "{title}");
        }
        let columns =
            titles.locate(&header.iter().map(String::as_str).collect::<Vec<_>>()).unwrap();
        assert_eq!(columns.variables, [(0, 1), (1, 2), (2, 3)], "{names:?}");
        assert_eq!(columns.values, [4, 5, 6, 7], "{names:?}");
    }
}
