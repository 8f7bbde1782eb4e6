//! The keys of a configuration, with the options of each component.

use szoqq::toml::{Table, Value};
use szoqq::{Config, Error, Optimizer};

use crate::support::Sandbox;

const NAMED: [(&str, &str); 5] = [
    (
        "oracle",
        "{ type = 'expression', outputs = { gain = 'a + b', heat = 'a^2', volts = ['a', 'b'] } }",
    ),
    ("problem.names", "['a', 'b']"),
    ("problem.x0", "[0.5, 0.5]"),
    ("problem.objective", "'gain'"),
    ("problem.limits", "['heat <= 3', 'volts <= 2']"),
];

fn configurations(sandbox: &Sandbox) -> impl Iterator<Item = (String, Config)> {
    let table = "a;b;gain;heat;volts[1];volts[2]\n0,4;0,5;0,9;0,16;0,4;0,5\n";
    sandbox.write("earlier.csv", table).write("points.csv", table.replace(',', "."));
    let all: Table = include_str!("configurations.toml").parse().unwrap();
    all.into_iter().map(|(name, table)| {
        let mut config = Config::from_table(table.try_into().unwrap());
        if config.get("oracle").is_none() {
            for (key, value) in NAMED {
                if config.get(key).is_none() {
                    config.assign(&format!("{key} = {value}")).unwrap();
                }
            }
        }
        (name, config.with_folder(sandbox.path("")))
    })
}

/// The keys of each table, without the names of outputs below them.
fn keys(config: &Config) -> Vec<String> {
    let within = |(table, value): (&String, &Value)| match value.as_table() {
        Some(keys) => keys.keys().map(|key| format!("{table}.{key}")).collect(),
        None => vec![table.clone()],
    };
    config.table().iter().flat_map(within).collect()
}

#[test]
fn every_key_is_accepted() {
    let sandbox = Sandbox::new();
    for (name, config) in configurations(&sandbox) {
        let file = format!("{name}.toml");
        sandbox.write(&file, config.table().to_string()).szoqq(&["check", &file]).exits(0);
    }
}

/// A key that is accepted only to be ignored has been removed all the same.
#[test]
fn every_key_is_read() {
    let sandbox = Sandbox::new();
    for (name, config) in configurations(&sandbox) {
        for key in keys(&config) {
            let mut spoilt = config.clone();
            spoilt.assign(&format!("{key} = [[true]]")).unwrap();
            let checked = Optimizer::new(spoilt).check();
            let names_it = matches!(&checked, Err(Error::Refused(why)) if why.starts_with(&key));
            assert!(names_it, "{key} in {name}: {checked:?}");
        }
    }
}
