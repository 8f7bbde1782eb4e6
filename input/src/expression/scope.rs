//! The names that an expression may use for numbers.

use std::collections::HashMap;

use super::formula::{CONSTANTS, FUNCTIONS, Step};
use super::{lexer, shortened};
use crate::{limits, text};

/// The variables, and the outputs if a formula may have any.
#[derive(Debug)]
pub struct Scope {
    /// The user's names, or x1, x2, …
    names: Vec<String>,
    variables: HashMap<String, usize>,
    pub(super) outputs: Known,
}

/// The outputs that are known.
#[derive(Debug)]
pub(super) enum Known {
    None,
    /// No reply has come yet, so any other name may be one.
    Any,
    /// The index of each among a formula's inputs, and its length if it is a list.
    These(HashMap<String, (usize, Option<usize>)>),
}

impl Scope {
    /// The scope of `count` variables with these `names`, as far as either is known.
    pub fn new(count: Option<usize>, names: Option<&[String]>) -> Self {
        // Without a start the run is refused for that, which says more than an unknown x1 would.
        let count = count.or(names.map(<[String]>::len));
        let numbered = (1..=count.unwrap_or(limits::VARIABLES)).map(|j| format!("x{j}"));
        let names = names.map_or_else(|| numbered.clone().collect(), <[String]>::to_vec);
        let mut variables: HashMap<_, _> = names.iter().cloned().zip(0..).collect();
        // Among names such as x0 and x1, an x2 is more likely a slip than the second variable.
        let is_numbered =
            |name: &String| name.strip_prefix('x').is_some_and(|j| j.parse::<usize>().is_ok());
        if !names.iter().any(is_numbered) {
            variables.extend(numbered.zip(0..));
        }
        Self { names, variables, outputs: Known::None }
    }

    /// The same with further inputs, which follow the variables.
    #[must_use]
    pub fn with_inputs(mut self, names: &[String]) -> Self {
        self.variables.extend(names.iter().cloned().zip(self.names.len()..));
        self.names.extend_from_slice(names);
        self
    }

    pub fn of_any_outputs(variables: &[String]) -> Self {
        Self { outputs: Known::Any, ..Self::new(None, Some(variables)) }
    }

    /// A formula's inputs are the `variables`, and then the entries of each of the `outputs`.
    pub fn of_outputs(variables: &[String], outputs: &[(String, Option<usize>)]) -> Self {
        let mut next = variables.len();
        let placed = outputs.iter().map(|(name, length)| {
            let first = next;
            next += length.unwrap_or(1);
            (name.clone(), (first, *length))
        });
        Self { outputs: Known::These(placed.collect()), ..Self::new(None, Some(variables)) }
    }

    pub(super) fn has_outputs(&self) -> bool {
        !matches!(self.outputs, Known::None)
    }

    pub(super) fn find(&self, name: &str) -> Option<Step> {
        let constant = || CONSTANTS.iter().find(|constant| constant.0 == name);
        let variable = self.variables.get(name).map(|&j| Step::Variable(j));
        variable.or_else(|| constant().map(|constant| Step::Number(constant.1)))
    }

    /// Why `name` was not found, and what would be.
    pub(super) fn explain(&self, name: &str) -> String {
        if FUNCTIONS.iter().any(|function| function.0 == name) {
            return format!("`{name}` is a function, and needs brackets: {name}(…)");
        }
        let typed = |(known, j): (&String, usize)| {
            if lexer::is_name(known) { known.clone() } else { format!("x{j} for \"{known}\"") }
        };
        let variables: Vec<_> = self.names.iter().zip(1..).map(typed).collect();
        let listed = match variables.as_slice() {
            [first, second, _, _, _, _, _, .., last] => format!("{first}, {second}, …, {last}"),
            few => few.join(", "),
        };
        let known = self.names.iter().map(String::as_str).filter(|known| lexer::is_name(known));
        let hint = text::suggestion(name, known.chain(CONSTANTS.map(|constant| constant.0)));
        format!(
            "unknown name `{}`{hint}; the variables are {listed}, and problem.names renames them",
            shortened(name)
        )
    }
}
