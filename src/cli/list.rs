//! `szoqq list`.

use super::sheet::wrap;
use super::{Exit, output};
use crate::catalogue::{self, Kind};
use crate::{Error, Result, text};

/// Where the second column starts, and how wide it is.
const INDENT: usize = 32;
const WIDTH: usize = 48;

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {
    /// Only this kind (such as oracle or backend) or this type (such as process)
    name: Option<String>,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<Exit> {
        let wanted = self.name.as_deref().map(text::fold_name);
        let is_wanted = |name: &str| wanted.as_ref().is_none_or(|w| *w == text::fold_name(name));
        let mut sections = Vec::new();
        for &kind in Kind::ALL {
            let whole = is_wanted(kind.key()) || is_wanted(&format!("{kind}s"));
            let mut names = catalogue::names(kind);
            names.retain(|name| whole || is_wanted(name));
            if !names.is_empty() {
                let entries: String = names.iter().map(|name| entry(kind, name)).collect();
                sections.push(format!("[{kind}]\n{entries}"));
            }
        }
        if sections.is_empty() {
            return Err(unknown(&self.name.unwrap_or_default()));
        }
        output::print(sections.join("\n").trim_end()).map(|()| Exit::Success)
    }
}

fn entry(kind: Kind, name: &str) -> String {
    let description = catalogue::description(kind, name);
    let default = if kind.default_type() == Some(name) { " (default)" } else { "" };
    let summary = description.map_or("", |description| description.summary);
    let mut entry = columns(&format!("  {name}{default}"), summary);
    let described = description.map_or(&[][..], |description| description.options);
    for [key, default, meaning] in described {
        let text = match *default {
            "" | "required" => format!("{meaning} [required]"),
            _ => format!("{meaning} [default: {default}]"),
        };
        entry += &columns(&format!("      {key}"), &text);
    }
    // A component of another crate may come without a description.
    let mut keys = catalogue::keys(kind, name).unwrap_or_default();
    keys.retain(|key| described.iter().all(|[known, ..]| known != key));
    entry + &keys.iter().map(|key| format!("      {key}\n")).collect::<String>()
}

fn columns(left: &str, right: &str) -> String {
    let right = wrap(right, WIDTH).join(&format!("\n{:INDENT$}", ""));
    format!("{left:0$}  {right}", INDENT - 2).trim_end().to_owned() + "\n"
}

fn unknown(name: &str) -> Error {
    let kinds: Vec<&str> = Kind::ALL.iter().map(|kind| kind.key()).collect();
    let types: Vec<String> = Kind::ALL.iter().flat_map(|&kind| catalogue::names(kind)).collect();
    let hint = text::suggestion(name, types.iter().map(String::as_str).chain(kinds.clone()));
    Error::Refused(format!("no kind or type is `{name}`{hint}; the kinds are {}", kinds.join(", ")))
}
