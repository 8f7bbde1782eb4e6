//! The TOML in the README and the manual is what the program accepts.

use std::fs;

use szoqq::catalogue::{self, Kind};
use szoqq::toml::{Table, Value};
use szoqq::{Config, Error, Optimizer};

use crate::support::{project_file, project_files};

/// Each fenced TOML block, with the page and line that it starts on.
fn snippets() -> Vec<(String, String)> {
    let mut snippets = Vec::new();
    for page in project_files("docs", "md").into_iter().chain([project_file("README.md").into()]) {
        let text = fs::read_to_string(&page).unwrap();
        let mut lines = text.lines().zip(1..);
        while let Some((_, number)) = lines.find(|(line, _)| line.trim() == "```toml") {
            let block = lines.by_ref().take_while(|(line, _)| line.trim() != "```");
            let block: Vec<&str> = block.map(|(line, _)| line).collect();
            snippets.push((format!("{}:{number}", page.display()), block.join("\n")));
        }
    }
    snippets
}

/// Cargo manifests and studies are TOML too.
fn is_configuration(table: &Table) -> bool {
    let foreign = ["package", "dependencies", "lib", "base", "seeds", "grid", "study"];
    !foreign.iter().any(|key| table.contains_key(*key))
}

/// Whether the snippet selects a component that the reader is to write.
fn selects_readers_component(config: &Config) -> bool {
    let own = |kind| {
        config
            .type_of(kind)
            .is_some_and(|name| name.starts_with("my-") && !catalogue::names(kind).contains(&name))
    };
    Kind::ALL.iter().copied().any(own)
}

/// Validates all but the oracle's files and programs, which only the reader has. A fragment gets
/// the start and the constants that it leaves out.
fn check(mut config: Config) -> Result<(), Error> {
    let simulated = ["toy", "control", "expression", "manual"];
    let opens = config.type_of(Kind::Oracle).is_some_and(|name| simulated.contains(&&*name));
    if config.get("problem.x0").is_none()
        && config.type_of(Kind::Oracle).is_none_or(|name| name != "control")
    {
        let length = |key| config.get(key).and_then(Value::as_array).map(Vec::len);
        let variables =
            ["problem.names", "problem.lower", "problem.scale"].into_iter().find_map(length);
        config.set("problem.x0", vec![0.9; variables.unwrap_or(2)])?;
    }
    for key in ["constants.lipschitz", "constants.smoothness"] {
        if config.get(key).is_none() {
            config.set(key, 1.0)?;
        }
    }
    let optimizer = Optimizer::new(config);
    if opens { optimizer } else { optimizer.function(|_| (0.0, Vec::new())) }.check().map(drop)
}

#[test]
fn every_configuration_in_the_manual_is_valid() {
    let (mut checked, mut faults) = (0, Vec::new());
    for (place, text) in snippets() {
        let config = Config::parse(&text).unwrap_or_else(|error| panic!("{place}: {error}"));
        if is_configuration(config.table()) && !selects_readers_component(&config) {
            checked += 1;
            faults.extend(check(config).err().map(|error| format!("{place}: {error}")));
        }
    }
    assert!(faults.is_empty() && checked > 0, "{faults:#?}");
}
