//! Names for the values of an oracle that answers with an objective and constraints.

use std::collections::HashMap;

use super::Goal;
use crate::expression::is_name;
use crate::oracle::{Measurement, OracleInfo, Output, Outputs};
use crate::{Error, Result};

/// Each output with the places of its values, the objective's being 0. Without any, the outputs
/// are `objective` and the list `constraints`.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Naming(Vec<(String, Vec<usize>)>);

impl Naming {
    /// By the oracle's names for its outputs, or else for its constraints.
    pub(crate) fn new(info: &OracleInfo, goal: &Goal) -> Result<Self> {
        let is_needed = |name: &String| goal.needed.contains(name);
        let names = match (&info.output_names, &info.constraint_names) {
            (Some(names), _) => names.clone(),
            (None, Some(names)) if names.iter().any(is_needed) => {
                // The oracle's author counts on each of them being kept.
                if let Some(name) = names.iter().find(|name| !is_needed(name)) {
                    let name = if is_name(name) { name.clone() } else { format!("`{name}`") };
                    let reason =
                        format!("has none for a constraint of the oracle; add \"{name} <= 0\"");
                    return Err(Error::setting("problem.limits", reason));
                }
                [&["objective".to_owned()], &names[..]].concat()
            }
            _ => Vec::new(),
        };
        let (mut outputs, mut known) = (Vec::<(String, Vec<usize>)>::new(), HashMap::new());
        for (place, name) in names.iter().enumerate() {
            let index = *known.entry(name).or_insert(outputs.len());
            if index == outputs.len() {
                outputs.push((name.clone(), Vec::new()));
            }
            outputs[index].1.push(place);
        }
        Ok(Self(outputs))
    }

    /// Outputs of the right lengths, if the oracle has said enough.
    pub(crate) fn example(&self, info: &OracleInfo) -> Option<Outputs> {
        let count = self.count().filter(|_| !self.0.is_empty());
        count
            .map(|count| self.outputs(Measurement::new(0.0, vec![0.0; count])))
            .or_else(|| info.outputs.clone())
    }

    fn count(&self) -> Option<usize> {
        self.0.iter().map(|(_, places)| places.len()).sum::<usize>().checked_sub(1)
    }

    pub(crate) fn outputs(&self, measurement: Measurement) -> Outputs {
        let Measurement { objective, constraints, outputs, .. } = measurement;
        if let Some(outputs) = outputs {
            return outputs;
        } else if self.count() != Some(constraints.len()) {
            return Outputs::from([("objective", objective)]).with("constraints", constraints);
        }
        let value = |&place: &usize| place.checked_sub(1).map_or(objective, |i| constraints[i]);
        let output = |places: &[usize]| match places {
            [place] => Output::Number(value(place)),
            _ => Output::List(places.iter().map(value).collect()),
        };
        self.0.iter().map(|(name, places)| (name, output(places))).collect()
    }
}
