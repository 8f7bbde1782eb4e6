//! Reads a study file.

use std::collections::HashSet;
use std::path::Path;

use serde::Deserialize;
use serde::de::IgnoredAny;
use toml::{Table, Value};

use super::manifest::{Axis, Label, Probe};
use super::overrides::{self, OWN_KEYS, Overrides, as_list, numbers, whole_numbers};
use crate::{Config, Error, Result, limits, text};

/// The tolerances that Moré and Wild use for data profiles, but for their finest.
const ACCURACIES: [f64; 3] = [1e-1, 1e-3, 1e-5];

/// A study file that has been read and found to be within the limits.
#[derive(Debug)]
pub(crate) struct Study {
    pub(super) path: String,
    pub(super) document: Config,
    pub(super) title: String,
    pub(super) description: Option<String>,
    /// What every cell starts from: the top of the file, and then `[set]`.
    pub(super) shared: [Overrides; 2],
    pub(super) axes: Vec<Axis>,
    /// For each axis, what each of its labels stands for.
    pub(super) choices: Vec<Vec<Overrides>>,
    /// `--set`, which comes after all else.
    pub(super) assignments: Vec<String>,
    /// Empty if each cell keeps the seed of its configuration.
    pub(super) seeds: Vec<u64>,
    /// Empty unless the study is of estimators alone.
    pub(super) probes: Vec<Probe>,
    pub(super) accuracies: Vec<f64>,
    /// The user's word on whether cells may run side by side.
    pub(super) parallel: Option<bool>,
}

/// The shape of the file. What goes into configurations is taken from the document as written.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Shape {
    title: Option<String>,
    description: Option<String>,
    #[serde(rename = "base")]
    _base: Option<IgnoredAny>,
    #[serde(rename = "optimum")]
    _optimum: Option<IgnoredAny>,
    #[serde(rename = "targets")]
    _targets: Option<IgnoredAny>,
    #[serde(rename = "gradients")]
    _gradients: Option<IgnoredAny>,
    accuracies: Option<Value>,
    seeds: Option<Value>,
    parallel: Option<bool>,
    split: Option<Value>,
    #[serde(rename = "set")]
    _set: Option<IgnoredAny>,
    #[serde(rename = "vary")]
    _vary: Option<IgnoredAny>,
    #[serde(rename = "cases")]
    _cases: Option<IgnoredAny>,
    estimate: Option<EstimateShape>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct EstimateShape {
    probe_lengths: Value,
    repeats: Option<Value>,
    noise: Option<Value>,
}

impl Study {
    /// Reads TOML or JSON. `assignments` apply to every cell, and `seeds` replaces the file's.
    pub(crate) fn load(path: &Path, assignments: &[String], seeds: Option<u32>) -> Result<Self> {
        let document = Config::load_at_most(path, limits::FILE_BYTES)?;
        let study = Self::read(path, &document, seeds)
            .map_err(|error| in_file(&path.display().to_string(), &document, error))?;
        for (key, _) in assignments.iter().filter_map(|assignment| assignment.split_once('=')) {
            let key = key.trim();
            let by_axis = study.choices.iter().any(|choices| {
                choices.iter().all(|choice| choice.keys.len() == 1)
                    && choices[0].keys[0].0.trim_end_matches(".type")
                        == key.trim_end_matches(".type")
            });
            if by_axis || (key == "seed" && !study.seeds.is_empty()) {
                return Err(Error::setting(key, "is varied by the study, so --set cannot fix it"));
            }
        }
        Ok(Self { assignments: assignments.to_vec(), ..study })
    }

    fn read(path: &Path, document: &Config, seed_count: Option<u32>) -> Result<Self> {
        if document.get("oracle").is_some() && document.get("base").is_none() {
            let reason = "belongs in a configuration, which a study names as `base = \"FILE\"`";
            return Err(Error::setting("oracle", reason));
        }
        let shape: Shape = document.plain_settings()?;
        let table = |key| as_table(key, document.get(key).cloned().unwrap_or(Table::new().into()));
        let (cases, mut varied) = (table("cases")?, overrides::leaves(table("vary")?));
        let listed = varied.iter().position(|(key, _)| key == "seed").map(|at| varied.remove(at).1);
        let seeds = match (seed_count, shape.seeds, listed) {
            (_, Some(_), Some(_)) => return Err(Error::setting("seeds", "repeats vary.seed")),
            (Some(count), ..) => Some(Value::from(count)),
            (_, seeds, listed) => seeds.or(listed.map(|seeds| as_list(&seeds).to_vec().into())),
        };
        let (seed_count, seeds) = read_seeds(seeds)?;
        let estimate = shape.estimate.iter().flat_map(|lists| {
            [Some(&lists.probe_lengths), lists.repeats.as_ref(), lists.noise.as_ref()]
        });
        let lists = varied.iter().map(|(_, values)| values).chain(estimate.flatten());
        let sizes = cases.values().map(|named| named.as_table().map_or(1, Table::len));
        check_size(sizes.chain(lists.map(|list| as_list(list).len())), seed_count)?;

        let folder = document.folder();
        let top = OWN_KEYS.iter().filter_map(|&key| Some((key.into(), document.get(key)?.clone())));
        let shared = [
            Overrides::read("", top.collect(), folder)?,
            Overrides::read("set", table("set")?, folder)?,
        ];
        let named = cases.into_iter().map(|(name, cases)| named_axis(name, cases, folder));
        let plain = varied.into_iter().map(|(key, values)| plain_axis(key, &values, folder));
        let (mut axes, choices): (Vec<_>, Vec<_>) = named.chain(plain).collect::<Result<_>>()?;
        let has_base = |layer: &Overrides| layer.base.is_some();
        if !shared.iter().any(has_base) && !choices.iter().any(|axis| axis.iter().all(has_base)) {
            return Err(Error::setting("base", "is required: the configuration to start from"));
        }
        if !axes.is_empty() {
            distinct("vary", axes.iter().map(|axis| &axis.name))?;
        }
        mark_split(&mut axes, shape.split.as_ref().map_or(&[], as_list))?;
        let stem = path.file_stem().unwrap_or_default();
        Ok(Self {
            path: path.display().to_string(),
            document: document.clone(),
            title: shape.title.unwrap_or_else(|| format!("Study {}", stem.display())),
            description: shape.description,
            shared,
            axes,
            choices,
            assignments: Vec::new(),
            seeds: seeds.unwrap_or_else(|| (0..seed_count).collect()),
            probes: shape.estimate.map_or(Ok(Vec::new()), |lists| lists.probes())?,
            accuracies: read_accuracies(shape.accuracies)?,
            parallel: shape.parallel,
        })
    }
}

/// Adds the file's name to an error about one of its keys, and the line if it can be found.
pub(super) fn in_file(path: &str, document: &Config, error: Error) -> Error {
    let located = document.locate(error.clone());
    if located == error { Error::setting(path, error) } else { located }
}

fn as_table(key: &str, value: Value) -> Result<Table> {
    match value {
        Value::Table(table) => Ok(table),
        _ => Err(Error::setting(key, format!("must be a table, written [{key}]"))),
    }
}

/// How many seeds there are, and which if they are listed.
fn read_seeds(seeds: Option<Value>) -> Result<(u64, Option<Vec<u64>>)> {
    let Some(seeds) = seeds else { return Ok((0, None)) };
    let listed = whole_numbers("seeds", &seeds)?;
    distinct("seeds", &listed)?;
    match (seeds.is_array(), listed[0]) {
        (true, _) => Ok((listed.len() as u64, Some(listed))),
        (false, 0) => Err(Error::setting("seeds", "must be at least 1, or a list of seeds")),
        (false, count) => Ok((count, None)),
    }
}

/// Comes before anything is laid out, so that a refusal costs no memory.
fn check_size(sizes: impl Iterator<Item = usize>, seeds: u64) -> Result<()> {
    let (axes, runs) = sizes
        .fold((0, seeds.max(1) as f64), |(axes, runs), size| (axes + 1, runs * size.max(1) as f64));
    let (most_axes, most_runs) = (limits::STUDY_AXES, limits::STUDY_RUNS);
    if axes > most_axes {
        Err(Error::Refused(format!("it has {axes} axes, more than the limit of {most_axes}")))
    } else if runs > most_runs as f64 {
        let runs = if runs < 1e15 { runs.to_string() } else { format!("{runs:.1e}") };
        Err(Error::Refused(format!(
            "its axes and seeds multiply to {runs} runs, more than the limit of {most_runs}"
        )))
    } else {
        Ok(())
    }
}

/// Refuses an empty list, and one that would count something twice.
fn distinct(key: &str, entries: impl IntoIterator<Item = impl ToString>) -> Result<()> {
    let mut seen = HashSet::new();
    for entry in entries.into_iter().map(|entry| entry.to_string()) {
        if let Some(entry) = seen.replace(entry) {
            return Err(Error::setting(key, format!("has {entry} twice")));
        }
    }
    if seen.is_empty() { Err(Error::setting(key, "is empty")) } else { Ok(()) }
}

type Choices = (Axis, Vec<Overrides>);

fn named_axis(name: String, cases: Value, folder: &Path) -> Result<Choices> {
    let place = format!("cases.{name}");
    let choices = as_table(&place, cases)?.into_iter().map(|(case, table)| {
        let Value::Table(table) = table else {
            let reason = format!("must be in a named case, written [{place}.NAME]");
            return Err(Error::setting(&format!("{place}.{case}"), reason));
        };
        let overrides = Overrides::read(&format!("{place}.{case}"), table, folder)?;
        Ok((Label::Text(case), overrides))
    });
    axis(name, &place, choices.collect::<Result<_>>()?)
}

fn plain_axis(key: String, values: &Value, folder: &Path) -> Result<Choices> {
    let place = format!("vary.{key}");
    let Value::Array(values) = values else {
        return Err(Error::setting(&place, "must be a list of values; one value goes in [set]"));
    };
    let choices = values.iter().map(|value| {
        let table = Table::from_iter([(key.clone(), value.clone())]);
        Ok((Label::of(value), Overrides::read("vary", table, folder)?))
    });
    let choices = choices.collect::<Result<_>>()?;
    axis(key, &place, choices)
}

fn axis(name: String, place: &str, both: (Vec<Label>, Vec<Overrides>)) -> Result<Choices> {
    let (labels, choices) = both;
    distinct(place, &labels)?;
    let of_problem = choices.iter().any(Overrides::changes_the_problem);
    Ok((Axis { name, labels, of_problem, split: false }, choices))
}

fn mark_split(axes: &mut [Axis], names: &[Value]) -> Result<()> {
    for name in names.iter().map(|name| Label::of(name).to_string()) {
        let Some(axis) = axes.iter_mut().find(|axis| axis.name == name) else {
            let known: Vec<&str> = axes.iter().map(|axis| axis.name.as_str()).collect();
            let hint = text::suggestion(&name, known.iter().copied());
            let reason = format!("`{name}` is no axis{hint}; the axes are {}", known.join(", "));
            return Err(Error::setting("split", reason));
        };
        axis.split = true;
    }
    Ok(())
}

fn read_accuracies(listed: Option<Value>) -> Result<Vec<f64>> {
    let Some(listed) = listed else { return Ok(ACCURACIES.to_vec()) };
    let accuracies = numbers("accuracies", &listed)?;
    overrides::check_levels("accuracies", &accuracies)?;
    distinct("accuracies", &accuracies)?;
    if accuracies.iter().all(|&share| share > 0.0 && share < 1.0) {
        return Ok(accuracies);
    }
    let reason = "are shares of the start's gap, between 0 and 1; objective values go in `targets`";
    Err(Error::setting("accuracies", reason))
}

impl EstimateShape {
    fn probes(&self) -> Result<Vec<Probe>> {
        const KEYS: [&str; 3] = ["estimate.probe_lengths", "estimate.repeats", "estimate.noise"];
        let lengths = numbers(KEYS[0], &self.probe_lengths)?;
        lengths.iter().try_for_each(|&length| Error::unless_above(KEYS[0], length, 0.0))?;
        distinct(KEYS[0], &lengths)?;
        let counts = whole_numbers(KEYS[1], self.repeats.as_ref().unwrap_or(&1.into()))?;
        counts.iter().try_for_each(|&count| Error::unless_at_least(KEYS[1], count as f64, 1.0))?;
        distinct(KEYS[1], &counts)?;
        let mut levels = vec![None];
        if let Some(listed) = &self.noise {
            let listed = numbers(KEYS[2], listed)?;
            listed.iter().try_for_each(|&std| Error::unless_at_least(KEYS[2], std, 0.0))?;
            distinct(KEYS[2], &listed)?;
            levels = listed.into_iter().map(Some).collect();
        }
        let mut probes = Vec::new();
        for noise in levels {
            for repeats in counts.iter().map(|&count| count as usize) {
                probes.extend(lengths.iter().map(|&length| Probe { noise, repeats, length }));
            }
        }
        Ok(probes)
    }
}
