//! `constants.slopes`: from the slopes of outputs to those of the constraints.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::bound::{Bound, Ends, Stated, index_of};
use super::goal::{Binding, Goal, bare};
use crate::{Error, Problem, Result, text};

const KEY: &str = "constants.slopes";

/// By output and then by variable, the least and the largest slope.
pub(crate) type StatedSlopes = BTreeMap<String, BTreeMap<String, Vec<Stated>>>;

/// The table, once it has been held against the problem.
#[derive(Debug)]
pub(crate) struct Slopes {
    by_name: BTreeMap<String, Vec<Ends>>,
    problem: Problem,
}

/// The slopes of one constraint.
pub(crate) struct RowSlopes {
    pub subject: (String, f64),
    pub ends: Vec<Ends>,
    /// What the table lacks for them to bound it in every variable.
    pub gap: Option<String>,
}

impl Slopes {
    pub(crate) fn read(stated: &StatedSlopes, problem: &Problem) -> Result<Arc<Self>> {
        let (mut by_name, inputs) =
            (BTreeMap::new(), [&problem.variable_names, problem.conditions()].concat());
        for (output, table) in stated {
            let key = format!("{KEY}.{}", text::excerpt(output, 60));
            let mut ends = vec![[Bound::NONE; 2]; inputs.len()];
            for (variable, interval) in table {
                let j = index_of(&key, variable, &inputs)?;
                ends[j] = interval_of(&format!("{key}.{variable}"), interval, problem)?;
            }
            if problem.conditions().contains(output) {
                return Err(Error::setting(&key, "is a condition, which no variable acts on"));
            } else if by_name.insert(bare(output), ends).is_some() {
                return Err(Error::setting(&key, "is there twice"));
            }
        }
        Ok(Arc::new(Self { by_name, problem: problem.clone() }))
    }

    /// Those of the objective, if the table names it.
    pub(crate) fn of_objective(&self) -> Option<&[Ends]> {
        let name = self.problem.objective_name().unwrap_or("objective");
        self.by_name.get(&bare(name)).map(|ends| &ends[..])
    }

    /// Those of each of `count` constraints. With named outputs, there are none until the lengths
    /// of those are known.
    pub(crate) fn of_rows(&self, count: usize) -> Result<Vec<RowSlopes>> {
        if let Some(goal) = &self.problem.goal {
            return goal.binding().map_or(Ok(Vec::new()), |it| self.of_limits(goal, it));
        }
        let names = Vec::from_iter((0..count).map(|index| self.problem.constraint_name(index)));
        self.check_names(names.iter().map(String::as_str).chain(["objective", "constraints"]))?;
        let row = |name: &String| {
            let ends = self.by_name.get(&bare(name)).or(self.by_name.get("constraints"));
            self.sum((name.clone(), 1.0), &[(1.0, name.clone(), ends)], &[])
        };
        Ok(names.iter().map(row).collect())
    }

    /// The same before any reply, where each output counts as a number. It is `None` if the limits
    /// or the table speak of the entries of a list.
    pub(crate) fn provisional(&self, binding: &Binding) -> Option<Result<Vec<RowSlopes>>> {
        let goal = self.problem.goal.as_ref()?;
        self.by_name.keys().all(|name| !name.contains('[')).then(|| self.of_limits(goal, binding))
    }

    fn of_limits(&self, goal: &Goal, binding: &Binding) -> Result<Vec<RowSlopes>> {
        let variables = self.problem.variables();
        let entries =
            Vec::from_iter(binding.entries().map(|(it, k)| (it, format!("{it}[{}]", k + 1))));
        let subjects = binding.rows.iter().filter_map(|row| row.held_to_a_number());
        let outputs = entries.iter().flat_map(|(whole, entry)| [*whole, entry]);
        self.check_names(outputs.chain(subjects).chain([goal.statement.objective.as_str()]))?;
        let find = |name: &str| self.by_name.get(&bare(name));
        // A formula reads the conditions among the outputs, and the table has them after the variables.
        let column = |input: usize| match input.checked_sub(variables) {
            Some(entry) => {
                Some(variables + goal.conditions.iter().position(|it| it == entries[entry].0)?)
            }
            None => Some(input),
        };
        let rows = binding.rows.iter().map(|row| {
            let whole = (row.name.clone(), 1.0);
            let flat = || self.sum((row.name.clone(), 1.0), &[], &[]);
            let subject = row.held_to_a_number().map(|it| (it.to_owned(), row.sign()));
            let by_subject = subject.as_ref().and_then(|it| find(&it.0));
            // The entry of a list may have slopes of its own.
            let linear = row.coefficients().filter(|_| by_subject.is_none() || row.is_plain());
            let slopes = match (linear, subject) {
                (Some(coefficients), subject) => {
                    let (mut known, mut read) = (Vec::new(), Vec::new());
                    for (input, factor) in coefficients {
                        match column(input) {
                            Some(column) => known.push((column, factor)),
                            None => read.push((input, factor)),
                        }
                    }
                    let term = |(input, factor): (usize, f64)| {
                        let (whole, entry) = &entries[input - variables];
                        (factor, whole.to_string(), find(entry).or(find(whole)))
                    };
                    let terms = Vec::from_iter(read.into_iter().map(term));
                    self.sum(subject.unwrap_or(whole), &terms, &known)
                }
                (None, Some((name, sign))) => {
                    self.sum((name.clone(), sign), &[(sign, name, by_subject)], &[])
                }
                (None, None) => RowSlopes {
                    subject: whole,
                    ends: Vec::new(),
                    gap: Some(format!(
                        "says nothing of the limit `{}`, which is not linear; write that with a \
                         number on one side, and give the slopes of the other",
                        row.name
                    )),
                },
            };
            // No proof looks at those of a known limit.
            if row.is_known && slopes.gap.is_some() { flat() } else { slopes }
        });
        Ok(rows.collect())
    }

    /// The slopes of a sum of multiples of outputs and of the `known` variables and conditions.
    fn sum(
        &self,
        subject: (String, f64),
        terms: &[(f64, String, Option<&Vec<Ends>>)],
        known: &[(usize, f64)],
    ) -> RowSlopes {
        let names = &self.problem.variable_names;
        let (mut ends, mut gap) = (
            vec![[const { Bound::number(0.0) }; 2]; names.len() + self.problem.conditions().len()],
            None,
        );
        for &(j, slope) in known {
            ends[j] = [-slope, slope].map(Bound::number);
        }
        for (factor, output, stated) in terms {
            let output = text::excerpt(output, 60);
            let Some(stated) = stated else {
                let gap = Some(format!("has none for `{output}`; add them"));
                return RowSlopes { subject, ends: Vec::new(), gap };
            };
            for (sum, term) in ends.iter_mut().zip(*stated) {
                for side in 0..2 {
                    sum[side].add(factor.abs(), &term[if *factor > 0.0 { side } else { 1 - side }]);
                }
            }
            let missing =
                self.problem.free_variables().find(|&j| stated[j][0].largest.is_infinite());
            gap = gap.or(missing.map(|j| {
                format!(
                    "has none for `{output}` in `{}`; add it, as [0, 0] if it has no effect",
                    names[j]
                )
            }));
        }
        RowSlopes { subject, ends, gap }
    }

    fn check_names<'n>(&self, known: impl Iterator<Item = &'n str>) -> Result<()> {
        let known = std::collections::BTreeSet::from_iter(known.map(bare));
        let Some(name) = self.by_name.keys().find(|name| !known.contains(*name)) else {
            return Ok(());
        };
        let hint = text::suggestion(name, known.iter().map(String::as_str).take(1_000));
        let name = text::excerpt(name, 60);
        let reason = match self.problem.goal {
            Some(_) => "an output that is read, or what a limit holds to a fixed bound",
            None => "the name of a constraint, `constraints` or `objective`",
        };
        Err(Error::setting(KEY, format!("has `{name}`{hint}, which is not {reason}")))
    }
}

fn interval_of(key: &str, stated: &[Stated], problem: &Problem) -> Result<Ends> {
    let [least, largest] = stated else {
        return Err(Error::setting(key, "must be two entries: the least slope and the largest"));
    };
    let ends = [Bound::read(key, least, -1.0, problem)?, Bound::read(key, largest, 1.0, problem)?];
    let [fall, rise] = [0, 1].map(|side| ends[side].between(&problem.x0, &problem.x0));
    if !(fall.is_finite() && rise.is_finite()) {
        Err(Error::setting(key, "must be finite"))
    } else if -fall > rise + 1e-12 * rise.abs() {
        let reason =
            format!("must have the least slope first, but at the start it is [{}, {rise}]", -fall);
        Err(Error::setting(key, reason))
    } else {
        Ok(ends)
    }
}
