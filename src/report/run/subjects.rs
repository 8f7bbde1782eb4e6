//! What the limits are about, so that one with two sides is plotted once.

use super::Run;

/// A quantity, and the indices of the constraints on it.
pub(super) struct Subject {
    pub name: String,
    pub sides: Vec<usize>,
}

/// The subjects of the constraints in `order`, each where it first comes, and at most `most`.
pub(super) fn of(run: &Run, order: impl IntoIterator<Item = usize>, most: usize) -> Vec<Subject> {
    let mut subjects: Vec<Subject> = Vec::new();
    let mut keys = Vec::new();
    for index in order {
        let (key, name) = subject(run, index);
        match keys.iter().position(|known| *known == key) {
            Some(place) => subjects[place].sides.push(index),
            None if subjects.len() < most => {
                keys.push(key);
                subjects.push(Subject { name, sides: vec![index] });
            }
            None => {}
        }
    }
    subjects
}

/// What tells it from others, and its name: "temperature" of "temperature <= 80". A name that the
/// user gave says nothing of that, and a long one has been shortened.
fn subject(run: &Run, index: usize) -> (String, String) {
    let (name, problem) = (run.constraint_name(index), run.history.tally.problem());
    let is_limit = run.has_names() && problem.constraint_names.is_empty() && !name.contains('…');
    let Some((left, right)) = name.split_once(['<', '>']).filter(|_| is_limit) else {
        return (index.to_string(), name);
    };
    let entry = right.find(" (entry ").map_or("", |at| &right[at..]);
    let name = format!("{}{entry}", left.trim());
    (format!("of {name}"), name)
}
