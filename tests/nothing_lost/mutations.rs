//! Seeded properties of the journal's reader. `SZOQQ_FUZZ_CASES` turns them into a longer fuzz.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::Error;

use super::*;
use crate::support::fuzz_cases;

/// What a number or a string may be replaced by.
const WORDS: [&str; 14] = [
    "0",
    "-1",
    "1",
    "3",
    "1e308",
    "-1e308",
    "5e-324",
    "1e999",
    "18446744073709551615",
    "null",
    "[]",
    "[1,1]",
    "\"retract\"",
    "true",
];

fn mutate(journal: &[u8], random: &mut ChaCha8Rng) -> Vec<u8> {
    let mut lines: Vec<Vec<u8>> =
        journal.split_inclusive(|&byte| byte == b'\n').map(<[u8]>::to_vec).collect();
    let [one, other] = [(); 2].map(|()| random.random_range(0..lines.len()));
    let line = &mut lines[one];
    let at = random.random_range(0..line.len());
    match random.random_range(0..10) {
        0 => line[at] = random.random(),
        1 => line.truncate(at),
        2 => line.clear(),
        3 => lines.swap(one, other),
        4 => lines.insert(other, lines[one].clone()),
        _ => {
            let is_mark = |byte: &u8| b"{}[],:\n".contains(byte);
            let start = line[..at].iter().rposition(is_mark).map_or(0, |mark| mark + 1);
            let end = line[start..].iter().position(is_mark).map_or(line.len(), |n| start + n);
            line.splice(start..end, WORDS[random.random_range(0..WORDS.len())].bytes());
        }
    }
    lines.concat()
}

#[test]
fn a_mutated_journal_is_refused_untouched_or_goes_on_within_its_budget() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for method in METHODS {
        let (sandbox, mut rig) = (Sandbox::new(), failures::unreliable(1, 0.1));
        rig.run(
            &sandbox,
            method,
            &["constants={ lipschitz = 0.1, smoothness = 0.1 }", &budget(12)],
        );
        RunFolder::open(sandbox.path("run")).unwrap().retract_last_sample().unwrap();
        rig.resume(&sandbox, &["estimator.type=central-difference", &budget(20)]).unwrap();
        let sound = sandbox.read(JOURNAL).into_bytes();
        let (mut refused, mut resumed) = (0, 0);
        for case in 0..fuzz_cases(300) {
            let rounds = random.random_range(1..3);
            let journal = (0..rounds).fold(sound.clone(), |bytes, _| mutate(&bytes, &mut random));
            sandbox.write(JOURNAL, &journal);
            let read = RunFolder::open(sandbox.path("run")).unwrap().journal();
            let mut rig = Rig::toy();
            match (read, rig.resume(&sandbox, &[&budget(30)])) {
                (Ok(read), Ok(outcome)) => {
                    let samples = read.samples().count() + rig.calls.len();
                    assert_eq!(outcome.samples, samples, "{method}, case {case}");
                    assert!(samples <= 30 && sandbox.samples("run").len() == samples);
                    resumed += 1;
                }
                (Err(Error::Refused(message)), Err(_)) => {
                    assert!(message.contains("samples.jsonl"), "{message}");
                    assert!(std::fs::read(sandbox.path(JOURNAL)).unwrap() == journal);
                    refused += 1;
                }
                // It is sound as a file, but fits the problem no longer.
                (Ok(_), Err(Error::Refused(_))) => {}
                other => panic!("{method}, case {case}: {other:?}"),
            }
        }
        assert!(refused > 50 && resumed > 50, "{refused} refused, {resumed} resumed");
    }
}

#[test]
fn retractions_take_back_what_a_stack_would() {
    let sandbox = Sandbox::new();
    Rig::toy().run(&sandbox, "szo-qq", &[&budget(1)]);
    let header = sandbox.read(JOURNAL).lines().next().unwrap().to_owned();
    let mut random = ChaCha8Rng::seed_from_u64(2);
    for _ in 0..fuzz_cases(300) {
        // Each line carries its own number: a sample as n, a notice as its text.
        let (mut lines, mut stack) = (vec![header.clone()], Vec::new());
        for n in 1..random.random_range(1..40) {
            let top = stack.iter().rposition(|&(is_sample, _)| is_sample);
            match (random.random_range(0..3), top) {
                (0, Some(top)) => {
                    lines.push(r#"{"event":"retract"}"#.to_owned());
                    stack.truncate(top);
                }
                (1, _) => {
                    lines.push(format!(r#"{{"event":"notice","text":"{n}"}}"#));
                    stack.push((false, n));
                }
                _ => {
                    let clocks = r#""seconds":{"oracle":0,"backend":0,"total":0}"#;
                    lines.push(format!(r#"{{"n":{n},"x":[0,0],"error":"event",{clocks}}}"#));
                    stack.push((true, n));
                }
            }
        }
        sandbox.write(JOURNAL, lines.join("\n"));
        let read = entries(&sandbox).into_iter().map(|entry| match entry {
            Entry::Sample(sample) => (true, sample.n),
            Entry::Event(Event::Notice { text, .. }) => (false, text.parse().unwrap()),
            other => panic!("{other:?}"),
        });
        assert_eq!(read.collect::<Vec<_>>(), stack, "{}", lines.join("\n"));
    }
}
