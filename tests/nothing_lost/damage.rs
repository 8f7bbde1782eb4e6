//! A torn last line is dropped, and all other damage is named.

use szoqq::Error;

use super::*;

/// A run of twelve samples that has been given room for twenty, and its journal.
fn cut_short(method: &str) -> (Sandbox, String) {
    let sandbox = Sandbox::new();
    Rig::toy().run(&sandbox, method, &[&budget(20)]);
    let journal = sandbox.read(JOURNAL);
    let twelfth = journal.find("{\"n\":12,").unwrap();
    let end = twelfth + journal[twelfth..].find('\n').unwrap();
    (sandbox, journal[..=end].to_owned())
}

#[test]
fn a_torn_last_line_is_dropped_and_only_its_sample_is_taken_again() {
    for method in METHODS {
        let mut unbroken = Rig::toy();
        let expected = unbroken.run(&Sandbox::new(), method, &[&budget(20)]);
        let (sandbox, journal) = cut_short(method);
        let start = journal.find("{\"n\":12,").unwrap();
        let torn = (start + 1..journal.len() - 1).step_by(11).map(|end| journal[..end].to_owned());
        // After a power cut, a file may have its new length but not its new bytes.
        for torn in torn.chain([journal[..start].to_owned() + &"\0".repeat(200)]) {
            sandbox.write(JOURNAL, &torn);
            let mut rig = Rig::toy();
            let mut outcome = rig.resume(&sandbox, &[]).unwrap();
            assert!(outcome.notices.remove(0).contains("last line was cut short"));
            assert_eq!(outcome, expected);
            assert_eq!(rig.calls, unbroken.calls[11..]);
            assert_eq!(sandbox.samples("run").len(), 20);
        }
    }
}

#[test]
fn what_an_editor_does_to_a_journal_costs_no_sample() {
    let expected = Rig::toy().run(&Sandbox::new(), "szo-qq", &[&budget(20)]);
    let (sandbox, journal) = cut_short("szo-qq");
    for saved in [
        journal.trim_end().to_owned(),
        format!("\u{FEFF}{}", journal.replace('\n', "\r\n")),
        journal.replace('\n', " \n\n") + "  ",
        journal.replace("\":", "\": "),
    ] {
        sandbox.write(JOURNAL, saved);
        let mut rig = Rig::toy();
        assert_eq!(rig.resume(&sandbox, &[]).unwrap(), expected);
        assert_eq!((rig.calls.len(), sandbox.samples("run").len()), (8, 20));
    }
}

#[test]
fn other_damage_is_named_with_its_line_and_nothing_is_touched() {
    let (sandbox, journal) = cut_short("szo-qq");
    // Without the declared bounds, the second sample is on the third line.
    let lines = Vec::from_iter(journal.lines().filter(|it| !it.contains(r#""event":"declared""#)));
    let (header, sample) = (lines[0], lines[2]);
    let endless = "x".repeat(szoqq::limits::LINE_BYTES);
    for (number, line, expected) in [
        (1, "", "line 1 is damaged: it should be the header"),
        (1, sample, "line 1 is damaged: it should be the header"),
        (1, &header.replace("\"format\":1", "\"format\":2"), "has format 2"),
        (2, r#"{"event":"retract"}"#, "line 2 is damaged: there is no sample to take back"),
        (3, &sample[..40], "line 3 is damaged"),
        (3, "\0\0\0", "line 3 is damaged"),
        (3, &endless, "line 3 is damaged: the line is longer than the limit of 8 MiB"),
        (3, &sample.replace("\"x\":[", "\"x\":[1,"), "line 3 is damaged: x has 3 entries"),
        (3, &sample.replace("nts\":[", "nts\":[-1,"), "line 3 is damaged: it has 4 constraints"),
        (3, &sample.replace("\"objective", "\"objectve"), "line 3 is damaged: a sample has"),
        (3, &sample.replace("\"n\":2", "\"n\":0"), "line 3 is damaged: n is out of range"),
        (4, sample, "line 4 is damaged: it repeats the sample before it"),
        (4, r#"{"event":"party"}"#, "line 4 is damaged: unknown variant `party`"),
        (4, r#"{"event":"iteration","k":1,"centre":1,"multipliers":[[3,1]]}"#, "does not fit"),
        (lines.len(), "{\"n\":12,", &format!("line {} is damaged", lines.len())),
    ] {
        let mut damaged = lines.clone();
        damaged[number - 1] = line;
        let (damaged, mut rig) = (damaged.join("\n") + "\n", Rig::toy());
        sandbox.write(JOURNAL, &damaged);
        let Err(Error::Refused(message)) = rig.resume(&sandbox, &[]) else { panic!("{expected}") };
        assert!(message.contains("samples.jsonl") && message.contains(expected), "{message}");
        assert!(rig.calls.is_empty() && sandbox.read(JOURNAL) == damaged);
    }
}

#[test]
fn a_missing_line_is_noticed_and_the_other_samples_are_kept() {
    let (sandbox, journal) = cut_short("szo-qq");
    let kept = journal.split_inclusive('\n').filter(|line| !line.starts_with("{\"n\":7,"));
    sandbox.write(JOURNAL, kept.collect::<String>());
    let mut rig = Rig::toy();
    let outcome = rig.resume(&sandbox, &[]).unwrap();
    assert_eq!(notices(&outcome, "From sample 8 on").len(), 1, "{outcome:?}");
    assert_eq!((outcome.samples, rig.calls.len(), rig.unsafe_calls()), (20, 9, 0));
}

#[test]
fn no_error_is_too_long_for_the_journal() {
    let sandbox = Sandbox::new();
    let error = "\u{1}".repeat(szoqq::limits::LINE_BYTES / 4);
    let mut rig = Rig::new(move |_| Err(szoqq::oracle::Failure::sample(&error)));
    assert_eq!(rig.run(&sandbox, "szo-qq", &[&budget(1)]).status, Status::Budget);
    assert_eq!(Rig::toy().resume(&sandbox, &[&budget(2)]).unwrap().failed_samples, 1);
}
