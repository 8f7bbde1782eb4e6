//! Validation: all that can be refused before the first sample.

use super::{Optimizer, Storage, fitting, naming};
use crate::method::Guarantee;
use crate::oracle::{Oracle, OracleContext, OracleInfo};
use crate::problem::noise::Per;
use crate::run::history::History;
use crate::run::memory::Memory;
use crate::run::settings::Settings;
use crate::sampler::error_model::DEFAULT_RELATIVE_ACCURACY;
use crate::sampler::rough_model::Opened;
use crate::{Error, Problem, Result, Safety};

/// What a valid configuration would do.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// The problem.
    pub problem: Problem,
    /// What safety will rest on, unless a sample contradicts it.
    pub safety: Safety,
    /// Whether the oracle is pure computation, so that several runs may use it at once.
    pub simulated: bool,
    /// What the user should know about the configuration, such as options that were left out.
    pub notices: Vec<String>,
    /// For each constraint, how far each variable may move from the start for each unit of room.
    #[doc(hidden)]
    pub allowances: Vec<String>,
    /// Whether all that a proof needs is declared, though it may not apply.
    pub(super) has_constants: bool,
}

/// A run that has passed validation, but for the oracle that goes with it.
pub(super) struct Prepared<'a> {
    pub model: Option<Opened<'a>>,
    pub plan: Plan,
    pub settings: Settings,
    pub relative_accuracy: f64,
    /// Whether the estimator is the caller's, and so no key of the configuration.
    pub has_own_estimator: bool,
}

type Judge = fn(&Settings, &Problem) -> Result<Safety>;

impl<'a> Optimizer<'a> {
    pub(super) fn prepare(&mut self) -> Result<(Prepared<'a>, Box<dyn Oracle + 'a>)> {
        let prepared = self.prepare_with(safety)?;
        if !matches!(self.storage, Storage::Resumed(_)) {
            prepared.0.plan.problem.check_known_start().map_err(|it| self.config.locate(it))?;
        }
        Ok(prepared)
    }

    /// Prepares with `safety` as the judge of the declared constants.
    pub(super) fn prepare_with(
        &mut self,
        safety: Judge,
    ) -> Result<(Prepared<'a>, Box<dyn Oracle + 'a>)> {
        self.validate(safety).map_err(|error| self.config.locate(error))
    }

    fn validate(&mut self, safety: Judge) -> Result<(Prepared<'a>, Box<dyn Oracle + 'a>)> {
        let mut settings = self.config.settings()?;
        let has_own_estimator = self.estimator.is_some();
        if let Some(estimator) = self.estimator.take() {
            settings.estimator = estimator;
        }
        let oracle = match (self.oracle.take(), &settings.oracle) {
            (Some(oracle), _) => oracle,
            (None, Some(oracle)) => oracle.open(&self.oracle_context(&settings)?)?,
            (None, None) => {
                return Err(Error::setting(
                    "oracle",
                    "is required: an [oracle] table whose type says what to measure",
                ));
            }
        };
        let described = oracle.info();
        let info = naming::applicable(&described, &settings)?;
        let has_names = settings.problem.objective.is_some();
        self.read_history(&mut settings, &info)?;
        let mut problem = settings.problem.resolve(&info)?;
        problem.workers = oracle.known_workers();
        naming::state(&mut problem, &settings, &described, self.read.as_ref())?;
        settings.constants =
            settings.constants.merged(&info, settings.problem.scale.is_some(), &problem)?;
        settings.stop = settings.stop.resolve(&problem)?;
        settings.noise.validate(has_names)?;
        problem.check_real(&settings.noise.real, problem.constraints)?;
        settings.noise.is_rounded_last = info.is_rounded_last;
        settings.noise.has_conditions = problem.has_conditions();
        settings.disturbance.iter().try_for_each(|disturbance| disturbance.validate(has_names))?;
        settings.memory = Memory::new(&problem);
        match problem.constraints.or(settings.implied_constraints()) {
            Some(constraints) => settings.check_lengths(constraints)?,
            // The first reply will tell, but the variables alone may be too many.
            None => settings.memory.check(0)?,
        }
        settings.method.validate(&problem)?;
        settings.recovery.validate()?;
        settings.estimator.build(problem.searched_variables().count())?;
        settings.backend.build()?;
        let model = match (self.model.take(), &settings.model) {
            (None, Some(table)) => {
                let context = OracleContext {
                    variables: Some(problem.variables()),
                    variable_names: Some(problem.variable_names.clone()),
                    is_model: true,
                    ..self.oracle_context(&settings)?
                };
                Some(table.open(&context).map_err(crate::config::as_of_model)?)
            }
            (given, _) => given,
        };
        let model = model.map(|oracle| Opened::new(oracle, &problem)).transpose()?;
        let of_method = fitting::suit_method(&mut problem, &settings, &info, model.is_some())?;
        problem.is_timed = settings.noise.drift.as_ref().is_some_and(|it| it.per == Per::Second);
        let given = settings.problem.x0.as_ref().or(info.x0.as_ref());
        let moved = (given != Some(&problem.x0)).then(|| {
            "problem.x0 breaks a known constraint, so the start is the nearest point that breaks none.".to_owned()
        });
        let safety = safety(&settings, &problem)?;
        let has_constants = safety == Safety::Declared;
        let unproven = beyond_proof(&settings, &problem).filter(|_| has_constants);
        let plan = Plan {
            safety: if unproven.is_some() { Safety::Estimated } else { safety },
            has_constants,
            allowances: if has_constants {
                settings.constants.allowances(&problem)
            } else {
                Vec::new()
            },
            simulated: info.simulated,
            notices: [
                self.config.notices(),
                &info.notices,
                &settings.history.notices,
                of_method.as_slice(),
                moved.as_slice(),
                &problem.notices,
                unproven.as_slice(),
            ]
            .concat(),
            problem,
        };
        let relative_accuracy =
            info.relative_accuracy.unwrap_or(0.0).max(DEFAULT_RELATIVE_ACCURACY);
        Ok((Prepared { model, plan, settings, relative_accuracy, has_own_estimator }, oracle))
    }

    fn settled_constraints(&self, settings: &Settings) -> Option<usize> {
        let journaled = match &self.storage {
            Storage::Resumed(folder) => folder.named_constraints(),
            _ => None,
        };
        journaled
            .or(settings.implied_constraints())
            .filter(|_| settings.problem.objective.is_none())
    }

    pub(super) fn oracle_context(&self, settings: &Settings) -> Result<OracleContext> {
        Ok(OracleContext {
            folder: self.config.folder().to_owned(),
            variables: settings.problem.x0.as_ref().map(Vec::len),
            constraints: self.settled_constraints(settings),
            variable_names: settings.problem.names.clone(),
            outputs: naming::needed(settings)?,
            conditions: settings.problem.conditions.clone(),
            is_model: false,
            log: self.log.clone(),
            interrupt: self.interrupt.clone(),
        })
    }

    fn read_history(&mut self, settings: &mut Settings, info: &OracleInfo) -> Result<()> {
        let resumed =
            if let Storage::Resumed(folder) = &self.storage { Some(folder) } else { None };
        let had_start = settings.problem.x0.is_some();
        let (problem, implied) = (&settings.problem, settings.implied_constraints());
        settings.history = History::load(
            problem,
            &settings.noise,
            implied,
            info,
            self.config.folder(),
            resumed,
            &self.frames,
        )?;
        settings.history.offer_start(&mut settings.problem, info)?;
        if let Some(x0) = settings.problem.x0.clone().filter(|_| !had_start) {
            // The run keeps its start, whatever becomes of the history and the limits.
            self.config.set("problem.x0", x0)?;
        }
        Ok(())
    }
}

/// The key and the meaning of a constant that is not declared.
pub(super) fn missing_constant(
    settings: &Settings,
    problem: &Problem,
) -> Option<(String, &'static str)> {
    let constants = &settings.constants;
    let unconstrained = problem.constraints == Some(0) || problem.has_only_known_limits();
    let missing = [
        (
            "lipschitz",
            "L, a bound on each constraint's slope",
            constants.lipschitz.is_some() || constants.slopes.is_some(),
            constants.objective_lipschitz,
        ),
        (
            "smoothness",
            "M, a bound on each constraint's curvature",
            constants.smoothness.is_some() && !constants.lacks_smoothness(),
            constants.objective_smoothness,
        ),
    ]
    .into_iter()
    .find(|(_, _, declared, objective)| !(*declared || (unconstrained && objective.is_some())));
    missing.map(|(key, meaning, ..)| (format!("constants.{key}"), meaning))
}

/// Why constants that are all there prove nothing of this run, if they do not.
pub(super) fn beyond_proof(settings: &Settings, problem: &Problem) -> Option<String> {
    let of_conditions = || settings.constants.beyond_conditions(problem, &settings.noise);
    problem.beyond_proof(&settings.noise).or_else(of_conditions)
}

/// What safety rests on, or a refusal if the method lacks the constants that it needs.
fn safety(settings: &Settings, problem: &Problem) -> Result<Safety> {
    if settings.constants.lacks_smoothness() && !settings.method.fits_all_samples() {
        let reason = "need constants.smoothness for each limit beside them, or else the method auto or safe-regression";
        return Err(Error::setting("constants.slopes", reason));
    }
    let missing =
        missing_constant(settings, problem).filter(|_| settings.constants.slopes.is_none());
    match (settings.method.guarantee(), missing) {
        (Guarantee::None, _) => Ok(Safety::None),
        (_, None) if settings.noise.drift.is_some() && settings.noise.rate().is_none() => {
            Ok(Safety::Estimated)
        }
        (_, None) => Ok(Safety::Declared),
        (Guarantee::FromDeclaredOrLearnedConstants, Some(_)) => Ok(Safety::Estimated),
        (Guarantee::FromDeclaredConstants, Some((key, meaning))) => Err(Error::setting(
            &key,
            format!(
                "is required by this method: {meaning}, as a number or a list. The methods auto, safe-sqp and safe-regression need no constants"
            ),
        )),
    }
}
