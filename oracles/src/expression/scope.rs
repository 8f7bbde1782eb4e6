//! The names that an expression may use for numbers.

use std::collections::HashMap;

use szoqq_core::oracle::OracleContext;
use szoqq_core::{limits, text};

use super::formula::{CONSTANTS, FUNCTIONS, Step};
use super::{lexer, shortened};

pub(super) struct Scope {
    /// The user's names, or x1, x2, …
    names: Vec<String>,
    variables: HashMap<String, usize>,
}

impl Scope {
    pub(super) fn new(context: &OracleContext) -> Self {
        // Without a start the run is refused for that, which says more than an unknown x1 would.
        let count = context.variables.or(context.variable_names.as_ref().map(Vec::len));
        let numbered = (1..=count.unwrap_or(limits::VARIABLES)).map(|j| format!("x{j}"));
        let names = context.variable_names.clone().unwrap_or_else(|| numbered.clone().collect());
        let mut variables: HashMap<_, _> = names.iter().cloned().zip(0..).collect();
        // Among names such as x0 and x1, an x2 is more likely a slip than the second variable.
        let is_numbered =
            |name: &String| name.strip_prefix('x').is_some_and(|j| j.parse::<usize>().is_ok());
        if !names.iter().any(is_numbered) {
            variables.extend(numbered.zip(0..));
        }
        Self { names, variables }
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
