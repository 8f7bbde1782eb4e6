//! `szoqq recommend`.

use std::path::PathBuf;

use serde_json::json;

use super::notebook::typed_number;
use super::question::{self, Words};
use super::running::Overrides;
use super::sheet::{self, exact};
use super::{Exit, output};
use crate::report::Table;
use crate::report::number::{significant, to_error};
use crate::toml::Value;
use crate::{Config, Error, FittedRun, Prediction, Problem, Result};

const NONE_SAFE: &str = "no setting is known to be safe";

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {
    /// The folder of a run, finished or not
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Conditions, as in ambient=21; one that is left out is as it was last read. A range, as in
    /// ambient=10..30, gives a table
    #[arg(value_name = "NAME=VALUE")]
    words: Vec<String>,
    /// A table over a range of a limit, as in "temperature <= 70..90". It takes the place of the
    /// limit that differs in this number alone
    #[arg(long, value_name = "LIMIT")]
    limit: Option<String>,
    /// The rows of a table [default: 5]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(2..=1000))]
    rows: Option<u16>,
    #[command(flatten)]
    overrides: Overrides,
    /// Print CSV, with every digit
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Print JSON, and nothing else, on standard output
    #[arg(long)]
    json: bool,
}

/// A word with two numbers such as `10..30` in it.
struct Range<'a> {
    before: &'a str,
    ends: [f64; 2],
    after: &'a str,
}

/// The value in the range, and the best that is safe there.
type Row = (f64, Option<Prediction>);

impl Arguments {
    pub(super) fn execute(self) -> Result<Exit> {
        let (folder, config) = question::open(&self.folder, &self.overrides)?;
        let ranged =
            Vec::from_iter(self.words.iter().filter(|word| word.contains("..")).chain(&self.limit));
        let range = match ranged[..] {
            [] if self.rows.is_none() && !self.csv => {
                return self.single(&question::fit(&folder, config)?);
            }
            [word] => Range::of(word)?,
            _ => {
                return Err(Error::Refused(
                    "a table needs one range, of a condition or of a limit".to_owned(),
                ));
            }
        };
        let (mut rows, mut fitted) = (Vec::new(), None);
        for value in range.values(self.rows.unwrap_or(5)) {
            let run = match fitted.take().filter(|_| self.limit.is_none()) {
                Some(run) => run,
                None if self.limit.is_some() => {
                    question::fit(&folder, range.as_limit(value, &config)?)?
                }
                None => question::fit(&folder, config.clone())?,
            };
            let word = |it: &String| if it.contains("..") { range.at(value) } else { it.clone() };
            let words = Vec::from_iter(self.words.iter().map(word));
            rows.push((value, run.recommend(Words::conditions(&words, run.problem())?)?));
            fitted = Some(run);
        }
        fitted.iter().try_for_each(|run| self.table(&range.title(), &rows, run.problem()))?;
        Ok(Exit::Success)
    }

    fn single(&self, run: &FittedRun) -> Result<Exit> {
        let conditions = Words::conditions(&self.words, run.problem())?;
        let Some(best) = run.recommend(conditions.clone())? else {
            let under =
                question::conditions(&run.latest_conditions().clone().overridden_by(&conditions));
            let under = if under.is_empty() {
                String::new()
            } else {
                format!(" under {}", under.join(", "))
            };
            return Err(Error::Refused(format!("{NONE_SAFE}{under}")));
        };
        match self.json {
            true => output::print_json(&best),
            false => output::print(question::sheet(&best, run.problem())),
        }
        .map(|()| Exit::Success)
    }

    fn table(&self, title: &str, rows: &[Row], problem: &Problem) -> Result<()> {
        if self.json {
            let rows = Vec::from_iter(
                rows.iter().map(|(value, best)| json!({ "value": value, "best": best })),
            );
            return output::print_json(&json!({ "over": title, "rows": rows }));
        }
        let objective = problem.objective_name().unwrap_or("objective");
        let last = [objective.to_owned(), format!("{objective} std"), "remark".to_owned()];
        let header = [&[title.to_owned()], &problem.variable_names[..], &last].concat();
        let cells = |(value, best): &Row| {
            let mut cells = vec![exact(*value)];
            match best {
                Some(best) if self.csv => cells.extend(
                    best.x
                        .iter()
                        .chain([&best.objective, &best.objective_std])
                        .map(|&it| exact(it)),
                ),
                Some(best) => {
                    cells.extend(
                        best.x
                            .iter()
                            .zip(&problem.x0)
                            .map(|(&x, &from)| sheet::setting(x, from, true)),
                    );
                    cells.extend([
                        to_error(best.objective, best.objective_std),
                        significant(best.objective_std, 2),
                    ]);
                }
                None => cells.resize(header.len() - 1, String::new()),
            }
            cells.push(if best.is_some() { "" } else { NONE_SAFE }.to_owned());
            cells
        };
        if self.csv {
            let mut writer = csv::Writer::from_writer(Vec::new());
            let failed = |cause: &dyn std::fmt::Display| Error::Failed(cause.to_string());
            for record in [header.clone()].into_iter().chain(rows.iter().map(cells)) {
                writer.write_record(record).map_err(|cause| failed(&cause))?;
            }
            let bytes = writer.into_inner().map_err(|cause| failed(&cause))?;
            return output::print(String::from_utf8_lossy(&bytes).trim_end());
        }
        let mut table = Table::new(&header);
        rows.iter().for_each(|row| table.row(cells(row)));
        let others = rows.iter().find_map(|(_, best)| best.as_ref()).map(|best| {
            let rest = best.conditions.iter().filter(|(name, _)| *name != title);
            question::conditions(&rest.map(|(name, it)| (name, it.clone())).collect()).join(", ")
        });
        let heading = others.filter(|it| !it.is_empty()).map(|it| format!("Under {it}:"));
        output::print(table.text(&heading.unwrap_or_default()))
    }
}

impl<'a> Range<'a> {
    fn of(word: &'a str) -> Result<Self> {
        let is_border = |letter: char| "<>= ".contains(letter);
        let range = word.split_once("..").and_then(|(left, right)| {
            let (before, from) = left.split_at(left.rfind(is_border).map_or(0, |at| at + 1));
            let (to, after) = right.split_at(right.find(is_border).unwrap_or(right.len()));
            let end = |text| typed_number(text, None).ok().filter(|it: &f64| it.is_finite());
            Some(Self { before, ends: [end(from)?, end(to)?], after })
        });
        range.ok_or_else(|| {
            Error::Refused(format!("`{word}` has no range of two numbers, such as 70..90"))
        })
    }

    fn values(&self, rows: u16) -> impl Iterator<Item = f64> {
        let [from, to] = self.ends;
        (0..rows).map(move |row| {
            let share = f64::from(row) / f64::from(rows - 1);
            let value = (1.0 - share) * from + share * to;
            significant(value, 12).parse().unwrap_or(value)
        })
    }

    fn at(&self, value: f64) -> String {
        format!("{}{}{}", self.before, exact(value), self.after)
    }

    /// "ambient", or "temperature <= …".
    fn title(&self) -> String {
        match self.before.strip_suffix('=').filter(|name| !name.ends_with(['<', '>'])) {
            Some(name) => name.trim().to_owned(),
            None => format!("{}…{}", self.before, self.after),
        }
    }

    /// `config` with this `value` in the limit that differs from the range in that number alone.
    fn as_limit(&self, value: f64, config: &Config) -> Result<Config> {
        let bare = |text: &str| text.split_whitespace().collect::<String>();
        let given = config.get("problem.limits").into_iter();
        let given = given.flat_map(|it| it.as_array().map_or(std::slice::from_ref(it), |all| all));
        let mut limits = Vec::from_iter(given.filter_map(Value::as_str).map(str::to_owned));
        let is_meant = |limit: &String| {
            let limit = bare(limit);
            let number = limit
                .strip_prefix(&bare(self.before))
                .and_then(|it| it.strip_suffix(&bare(self.after)));
            number.is_some_and(|it| it.parse::<f64>().is_ok())
        };
        let Some(place) = limits.iter().position(is_meant) else {
            return Err(Error::Refused(format!(
                "--limit: no limit reads `{}`; write one of problem.limits with a range for its number. They are {limits:?}",
                self.title()
            )));
        };
        limits[place] = self.at(value);
        let mut config = config.clone();
        config.set("problem.limits", limits)?;
        Ok(config)
    }
}
