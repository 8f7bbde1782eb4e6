//! Holds the declared bounds against those that the earlier samples were proven by.

use std::cell::RefCell;

use crate::Problem;
use crate::journal::{Bounds, Event, Survey};
use crate::problem::bound::{Bound, RowBounds};
use crate::problem::constants::ConstantsSettings;
use crate::problem::noise::{NoiseSettings, Per};
use crate::run::settings::Settings;
use crate::sampler::Sampler;
use crate::sampler::error_model::DEFAULT_RELATIVE_ACCURACY;
use crate::{Config, Result};

/// A lower risk is the stronger claim, and the other two only give the rest their units.
const RISK: &str = "noise.risk";
const UNITS: [&str; 2] = ["problem.scale", "drift.per"];

/// These mark the keys of bounds that are +∞ where they are left out: one has a number for each
/// constraint and variable, and the other lists the places in which a formula stands.
const BY_VARIABLE: &str = " by variable";
const AS_FORMULA: &str = " as ";

/// What a resumed run knows of its earlier bounds.
#[derive(Default)]
pub(super) struct Earlier {
    journaled: RefCell<Option<Bounds>>,
    has_proven_steps: bool,
    /// For a journal from before they were journaled: the configuration that it last ran with.
    saved: Option<Config>,
}

impl Earlier {
    pub(super) fn of(journal: &Survey, saved: Config) -> Self {
        let (journaled, has_proven_steps) =
            (journal.declared.clone().into(), journal.has_proven_steps);
        Self { journaled, has_proven_steps, saved: Some(saved) }
    }

    /// Journals the bounds of a run that is to be `declared`. Samples that were proven by smaller
    /// ones lose their guarantee, since the user no longer vouches for those.
    pub(super) fn hold(
        &self,
        sampler: &mut Sampler<'_>,
        settings: &Settings,
        config: &Config,
    ) -> Result<()> {
        let now = bounds(sampler, &settings.constants, &settings.noise)?;
        let then = match (self.journaled.replace(Some(now.clone())), &self.saved) {
            (None, Some(saved)) if self.has_proven_steps => {
                let is_same = saved.get("constants") == config.get("constants");
                Some(
                    saved_bounds(sampler, saved, is_same.then_some(&settings.constants))
                        .unwrap_or_default(),
                )
            }
            (journaled, _) => journaled,
        };
        if then.as_ref() == Some(&now) {
            return Ok(());
        }
        let raised = then.map(|then| raised(&then, &now)).unwrap_or_default();
        if self.has_proven_steps && !raised.is_empty() {
            let keys = raised.join(" and ");
            let text = format!(
                "The earlier samples were proven safe under less cautious values of {keys} than are \
                 declared now, so no guarantee covers them."
            );
            sampler.amend(text, true);
        }
        sampler.record_standing(Event::Declared { bounds: now });
        Ok(())
    }
}

/// The bounds by the `saved` configuration. Its `constants` are given if they are the same now,
/// as the oracle may have supplied them.
fn saved_bounds(
    sampler: &Sampler<'_>,
    saved: &Config,
    constants: Option<&ConstantsSettings>,
) -> Result<Bounds> {
    let then = saved.settings()?;
    let stated = || then.constants.merged(&Default::default(), true, &sampler.problem);
    bounds(sampler, &constants.cloned().map_or_else(stated, Ok)?, &then.noise)
}

/// All that the proof assumes of the constraints. What is 0 throughout is left out.
fn bounds(
    sampler: &Sampler<'_>,
    constants: &ConstantsSettings,
    noise: &NoiseSettings,
) -> Result<Bounds> {
    let (problem, errors): (&Problem, _) = (&sampler.problem, sampler.errors());
    let (rows, expanded) = (1..errors.outputs(), constants.expand(errors.outputs() - 1)?);
    let mut bounds = local_bounds(&constants.rows(rows.len())?, problem.variables());
    let mut add = |key: &str, numbers: Vec<f64>| {
        if numbers.iter().any(|&it| it > 0.0) && numbers.iter().all(|it| it.is_finite()) {
            bounds.insert(key.to_owned(), numbers);
        }
    };
    add("constants.lipschitz", expanded.lipschitz.as_slice()[1..].to_vec());
    add(
        "constants.smoothness",
        expanded.smoothness.iter().skip(1).map(|it| it.min(f64::MAX)).collect(),
    );
    for (key, level) in noise.levels().into_iter().filter_map(|(key, it)| Some((key, it.as_ref()?)))
    {
        match problem.goal.as_ref().zip(problem.binding()).filter(|_| level.count().is_none()) {
            Some((goal, binding)) => {
                let limited = binding.entries().filter(|(name, _)| goal.is_limited(name));
                add(
                    &format!("{key} by output"),
                    limited.map(|(name, k)| level.of_named(name, k)).collect(),
                );
            }
            None => add(key, rows.clone().map(|row| level.of(row)).collect()),
        }
    }
    for name in problem.conditions() {
        add(&format!("problem.conditions ({name})"), vec![f64::from(noise.has_conditions)]);
    }
    if !rows.is_empty() {
        add("the oracle's accuracy", vec![errors.relative() - DEFAULT_RELATIVE_ACCURACY]);
        add(UNITS[0], if constants.scaled { problem.scale.clone() } else { Vec::new() });
        add(
            UNITS[1],
            vec![f64::from(noise.drift.as_ref().is_some_and(|it| it.per == Per::Second))],
        );
    }
    if bounds.keys().any(|key| key.starts_with("noise.std")) {
        bounds.insert(RISK.to_owned(), vec![noise.risk]);
    }
    Ok(bounds)
}

/// What the `rows` say beyond one L and one M.
fn local_bounds(rows: &[RowBounds], variables: usize) -> Bounds {
    let mut bounds = Bounds::new();
    let mut add = |key: &str, is_by_variable: bool, all: Vec<Option<&Bound>>| {
        for (place, source) in (0..).zip(&all).filter_map(|(k, &it)| Some((k, it?.source()?))) {
            bounds.entry(format!("{key}{AS_FORMULA}{source}")).or_default().push(f64::from(place));
        }
        let largest = all.iter().map(|it| it.map_or(f64::MAX, |it| it.largest.min(f64::MAX)));
        bounds.extend(is_by_variable.then(|| (format!("{key}{BY_VARIABLE}"), largest.collect())));
    };
    let ends = 2 * rows.iter().map(|row| row.slopes.len()).max().unwrap_or(0);
    let slopes = rows.iter().flat_map(|row| (0..ends).map(|k| row.slopes.as_flattened().get(k)));
    add("constants.slopes", ends > 0, slopes.collect());
    add("constants.lipschitz", false, rows.iter().map(|it| it.lipschitz.bounds.first()).collect());
    let is_by_variable = rows.iter().any(|row| row.smoothness.is_by_variable);
    let each = if is_by_variable { variables } else { 1 };
    let smoothness = rows.iter().flat_map(|row| (0..each).map(|j| row.smoothness.bounds.get(j)));
    add("constants.smoothness", is_by_variable, smoothness.collect());
    bounds
}

/// The keys by which a proof under the bounds of `then` would not hold `now`.
fn raised(then: &Bounds, now: &Bounds) -> Vec<String> {
    let is_local = |key: &str| key.ends_with(BY_VARIABLE) || key.contains(AS_FORMULA);
    let is_raised = |(key, new): &(&String, &Vec<f64>)| {
        let old = |k: usize| then.get(*key).and_then(|old| old.get(k)).copied().unwrap_or(0.0);
        let is_beyond =
            |(&new, k): (&f64, usize)| if *key == RISK { new < old(k) } else { new > old(k) };
        !UNITS.contains(&key.as_str()) && !is_local(key) && new.iter().zip(0..).any(is_beyond)
    };
    // Nothing tells whether one formula is below another, so any change to one counts.
    let is_given_up = |(key, old): &(&String, &Vec<f64>)| match now.get(*key) {
        _ if !is_local(key) => false,
        Some(new) if key.contains(AS_FORMULA) => !old.iter().all(|place| new.contains(place)),
        Some(new) => new.len() != old.len() || new.iter().zip(*old).any(|(new, old)| new > old),
        None => true,
    };
    let raised = now.iter().filter(is_raised).map(|(key, _)| key.trim_end_matches(" by output"));
    let local = then.iter().filter(is_given_up).filter_map(|(key, _)| key.split(' ').next());
    let units = UNITS.into_iter().filter(|key| then.get(*key) != now.get(*key));
    let mut keys = Vec::new();
    for key in raised.chain(local).chain(units).map(str::to_owned) {
        keys.extend((!keys.contains(&key)).then_some(key));
    }
    keys
}
