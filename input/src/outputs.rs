//! What an oracle measures, by name.

use std::fmt;
use std::sync::Arc;

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::text;

/// The most names that a message lists.
const LISTED: usize = 12;

/// Named values in the oracle's own order, of which `problem.objective` and `problem.limits` speak.
///
/// ```
/// # use szoqq_input::Outputs;
/// let outputs = Outputs::from([("yield", 61.2)]).with("voltage", vec![1.01, 1.03]);
/// assert_eq!(outputs.number("yield"), Some(61.2));
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Outputs(Arc<Vec<(String, Output)>>);

/// One of the [`Outputs`]. In JSON, a value that is not finite is `null`.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Output {
    /// A single value.
    Number(f64),
    /// Several values. A limit holds for each.
    List(Vec<f64>),
}

impl Output {
    /// The number, or the entries of the list.
    pub fn values(&self) -> &[f64] {
        match self {
            Self::Number(number) => std::slice::from_ref(number),
            Self::List(numbers) => numbers,
        }
    }

    #[doc(hidden)]
    pub fn values_mut(&mut self) -> &mut [f64] {
        match self {
            Self::Number(number) => std::slice::from_mut(number),
            Self::List(numbers) => numbers,
        }
    }

    /// The length, if it is a list.
    #[doc(hidden)]
    pub fn length(&self) -> Option<usize> {
        matches!(self, Self::List(_)).then(|| self.values().len())
    }
}

impl Outputs {
    /// Adds an output.
    #[must_use]
    pub fn with(mut self, name: impl Into<String>, output: impl Into<Output>) -> Self {
        Arc::make_mut(&mut self.0).push((name.into(), output.into()));
        self
    }

    /// The output called `name`.
    pub fn get(&self, name: &str) -> Option<&Output> {
        self.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
    }

    /// The same, if it is a single number.
    pub fn number(&self, name: &str) -> Option<f64> {
        if let [number] = self.get(name)?.values() { Some(*number) } else { None }
    }

    /// Each name with its output.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Output)> {
        self.0.iter().map(|(name, output)| (name.as_str(), output))
    }

    #[doc(hidden)]
    pub fn iter_mut(&mut self) -> impl Iterator<Item = (&str, &mut [f64])> {
        let entries = Arc::make_mut(&mut self.0).iter_mut();
        entries.map(|(name, output)| (name.as_str(), output.values_mut()))
    }

    /// The same, with the value that `numbers` has for each that is among them.
    #[doc(hidden)]
    #[must_use]
    pub fn overridden_by(mut self, numbers: &Self) -> Self {
        for (name, values) in self.iter_mut() {
            numbers.number(name).into_iter().for_each(|number| values.fill(number));
        }
        self
    }

    /// Moves each value by `share` of the way to its like in `later`.
    #[doc(hidden)]
    pub fn absorb(&mut self, later: &Self, share: f64) {
        for (place, (name, means)) in self.iter_mut().enumerate() {
            let in_place = later.0.get(place).filter(|entry| entry.0 == name).map(|entry| &entry.1);
            let values = in_place.or_else(|| later.get(name)).map_or(&[][..], Output::values);
            means.iter_mut().zip(values).for_each(|(mean, value)| *mean += (value - *mean) * share);
        }
    }

    /// The first names, for a message.
    #[doc(hidden)]
    pub fn listed(&self) -> String {
        let quoted = |(name, _): (&str, _)| format!("`{}`", text::excerpt(name, 40));
        let mut names: Vec<String> = self.iter().take(LISTED).map(quoted).collect();
        names.extend((self.0.len() > LISTED).then(|| format!("{} more", self.0.len() - LISTED)));
        if names.is_empty() { "none".to_owned() } else { names.join(", ") }
    }
}

impl From<f64> for Output {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<Vec<f64>> for Output {
    fn from(numbers: Vec<f64>) -> Self {
        Self::List(numbers)
    }
}

impl<N: Into<String>, V: Into<Output>> FromIterator<(N, V)> for Outputs {
    fn from_iter<I: IntoIterator<Item = (N, V)>>(entries: I) -> Self {
        Self(Arc::new(entries.into_iter().map(|(name, it)| (name.into(), it.into())).collect()))
    }
}

impl<N: Into<String>, V: Into<Output>, const K: usize> From<[(N, V); K]> for Outputs {
    fn from(entries: [(N, V); K]) -> Self {
        entries.into_iter().collect()
    }
}

impl Serialize for Outputs {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

impl<'de> Deserialize<'de> for Outputs {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(InOrder)
    }
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "an output is a number, or a list of numbers")]
enum Written {
    Number(Option<f64>),
    List(Vec<Option<f64>>),
}

struct InOrder;

impl<'de> Visitor<'de> for InOrder {
    type Value = Outputs;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("outputs by name")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Outputs, A::Error> {
        let (mut outputs, number) = (Outputs::default(), |it: Option<f64>| it.unwrap_or(f64::NAN));
        while let Some((name, written)) = map.next_entry::<String, Written>()? {
            outputs = match written {
                Written::Number(one) => outputs.with(name, number(one)),
                Written::List(all) => {
                    outputs.with(name, Vec::from_iter(all.into_iter().map(number)))
                }
            };
        }
        Ok(outputs)
    }
}
