//! Damages valid input at random, for the property tests of the parsers.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

/// How many damaged inputs to try: `usual`, or SZOQQ_FUZZ_CASES for a longer fuzz.
pub fn rounds(usual: usize) -> usize {
    std::env::var("SZOQQ_FUZZ_CASES").map_or(usual, |rounds| rounds.parse().unwrap())
}

/// `text` after a few cuts, copies, stray characters and `pieces` put in or in place of a word.
pub fn mutate(text: &str, pieces: &[&str], random: &mut ChaCha8Rng) -> String {
    let mut symbols: Vec<char> = text.chars().collect();
    for _ in 0..random.random_range(1..4) {
        let start = random.random_range(0..=symbols.len());
        let piece = pieces[random.random_range(0..pieces.len())].chars().collect();
        let span = random.random_range(0..60).min(symbols.len() - start);
        let word = symbols[start..].iter().take_while(|symbol| !symbol.is_whitespace()).count();
        let (removed, added) = match random.random_range(0..12) {
            0 => (span, Vec::new()),
            1 => (span.min(1), Vec::new()),
            2 => (0, symbols[start..start + span].to_vec()),
            3 => (0, vec![random.random()]),
            4 => (0, vec![char::from(random.random::<u8>())]),
            5 | 6 => (0, piece),
            _ => (word, piece),
        };
        symbols.splice(start..start + removed, added);
    }
    symbols.into_iter().collect()
}
