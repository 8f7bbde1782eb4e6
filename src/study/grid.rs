//! Lays a study out as cells, and puts the configuration of each together.

use std::collections::BTreeMap;

use super::Study;
use super::manifest::{Cell, Manifest, choices_at};
use super::overrides::{Known, Overrides};
use crate::report::slug;
use crate::{Config, Result};

impl Study {
    /// Every cell. All have their first seed before any has its second, so that a study that was
    /// cut short still compares them.
    pub(crate) fn manifest(&self) -> Result<Manifest> {
        let mut manifest = Manifest {
            title: self.title.clone(),
            description: self.description.clone(),
            axes: self.axes.clone(),
            accuracies: self.accuracies.clone(),
            known: BTreeMap::new(),
            cells: Vec::new(),
        };
        let mut rounds = vec![Vec::new(); self.seeds.len().max(1)];
        for place in 0..self.places() {
            let (config, known) = (self.config_at(place)?, self.known_at(place));
            let own_seed = config.get("seed").and_then(|seed| seed.as_integer()?.try_into().ok());
            let mut cell =
                Cell { key: String::new(), place, seed: own_seed.unwrap_or(0), probe: None };
            let name = manifest.name(&cell);
            let settings = fingerprint(0, &format!("{name}\n{}", config.table()));
            let stem = slug(&name, 60).map_or_else(String::new, |slug| slug + "-");
            for (round, cells) in rounds.iter_mut().enumerate() {
                cell.seed = self.seeds.get(round).copied().unwrap_or(cell.seed);
                for index in 0..self.probes.len().max(1) {
                    cell.probe = self.probes.get(index).copied();
                    // An estimate is stored with its errors, which rest on the true gradients.
                    let probe = cell.probe.map(|probe| (probe, &known.gradients));
                    let probe = probe.map(|probe| serde_json::json!(probe).to_string());
                    let hash = fingerprint(settings, &probe.unwrap_or_default());
                    cell.key = format!("{stem}seed{}-{:012x}", cell.seed, hash >> 16);
                    cells.push(cell.clone());
                }
            }
            manifest.known.insert(manifest.problem(&cell).id, known);
        }
        manifest.cells = rounds.concat();
        Ok(manifest)
    }

    /// The number of combinations of the axes.
    pub(super) fn places(&self) -> usize {
        self.choices.iter().map(Vec::len).product()
    }

    pub(super) fn config(&self, cell: &Cell) -> Result<Config> {
        let mut config = self.config_at(cell.place)?;
        if !self.seeds.is_empty() {
            config.set("seed", cell.seed as i64)?;
        }
        Ok(config)
    }

    /// The layers that make up a place in the grid. A later one wins.
    pub(super) fn layers(&self, place: usize) -> Vec<&Overrides> {
        let chosen = self.choices.iter().zip(choices_at(&self.axes, place));
        self.shared.iter().chain(chosen.map(|(choices, index)| &choices[index])).collect()
    }

    pub(super) fn config_at(&self, place: usize) -> Result<Config> {
        let layers = self.layers(place);
        let mut config =
            layers.iter().rev().find_map(|layer| layer.base.clone()).unwrap_or_default();
        for (key, value) in layers.iter().flat_map(|layer| &layer.keys) {
            config.set(key, value.clone()).map_err(|error| self.blame(place, error))?;
        }
        for assignment in &self.assignments {
            config.assign(assignment)?;
        }
        Ok(config)
    }

    pub(super) fn known_at(&self, place: usize) -> Known {
        let layers = self.layers(place);
        let last_first = || layers.iter().rev().map(|layer| &layer.known);
        Known {
            optimum: last_first().find_map(|known| known.optimum),
            targets: last_first().find_map(|known| known.targets.clone()),
            gradients: last_first().find_map(|known| known.gradients.clone()),
        }
    }
}

/// FNV-1a, continued from `earlier`. The standard library's hash may change between releases, and
/// a study would then measure everything again.
fn fingerprint(earlier: u64, text: &str) -> u64 {
    let step = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    text.bytes().fold(earlier ^ 0xcbf2_9ce4_8422_2325, step)
}
