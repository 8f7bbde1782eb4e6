//! The crate's top-level modules import each other in no circle.

use std::fs;
use std::path::Path;

const ROOT: &str = include_str!("../src/lib.rs");

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '_')
        .filter(|it| !it.is_empty())
}

/// The top-level module that `crate::name` is, or is re-exported from.
fn home(name: &str) -> &str {
    let exports = ROOT.lines().filter_map(|line| line.strip_prefix("pub use "));
    let from = exports.filter(|line| words(line).any(|word| word == name)).flat_map(words).next();
    from.unwrap_or(name)
}

fn code(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| code(&entry.unwrap().path())).collect(),
        Err(_) => {
            let text = fs::read_to_string(path.with_extension("rs")).unwrap();
            text.lines().filter(|line| !line.trim().starts_with("//")).collect()
        }
    }
}

#[test]
fn each_module_imports_only_from_those_declared_before_it() {
    let declared = |line: &'static str| line.trim_start_matches("pub ").strip_prefix("mod ");
    let layers: Vec<&str> = ROOT.lines().filter_map(declared).flat_map(words).collect();
    assert!(layers.len() > 10);
    for (place, layer) in layers.iter().enumerate() {
        let code = code(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(layer));
        for path in code.split("crate::").skip(1) {
            let names: Vec<&str> = match path.strip_prefix('{') {
                Some(list) => words(list.split('}').next().unwrap()).collect(),
                None => words(path).take(1).collect(),
            };
            for name in names {
                assert!(!layers[place + 1..].contains(&home(name)), "{layer} imports {name}");
            }
        }
    }
}
