//! From a point to a power flow, and from its solution to a cost and constraints.

use nalgebra::Complex;
use szoqq_core::limits;
use szoqq_core::oracle::{Failure, Measurement, Oracle, OracleInfo, Outputs, Reply};

use super::case::Case;
use super::matpower::Fault;
use super::network::Network;
use super::newton::{Schedule, Solver};
use super::setup::{Control, Formulation, Quantity, Setup, Variable};
use super::start;
use super::variation::LoadCurve;

/// The output that is the factor on every load.
pub(super) const LOAD: &str = "load";

pub(super) struct Dispatch {
    case: Case,
    formulation: Formulation,
    solver: Solver,
    setting: Setting,
    notices: Vec<String>,
    curve: Option<LoadCurve>,
    /// Whether its replies are named outputs, with the factor on the load among them.
    pub reports_load: bool,
}

/// What the generators are set to.
struct Setting {
    /// The power of each, in MW and MVAr.
    powers: Vec<Complex<f64>>,
    schedule: Schedule,
    /// The factor on every load.
    demand: f64,
}

impl Setting {
    fn new(case: &Case, setup: Setup) -> Self {
        let powers = case.generators.iter().map(|unit| match setup {
            Setup::Paper => unit.power,
            Setup::OwnLimits => Complex::new(
                unit.power.re.clamp(unit.active_limits[0], unit.active_limits[1]),
                unit.power.im.clamp(unit.reactive_limits[0], unit.reactive_limits[1]),
            ),
        });
        let buses = case.buses.len();
        let schedule =
            Schedule { injections: vec![Complex::ZERO; buses], magnitudes: vec![1.0; buses] };
        Self { powers: powers.collect(), schedule, demand: 1.0 }
    }

    fn apply(&mut self, case: &Case, formulation: &Formulation, x: &[f64]) {
        for (variable, &value) in formulation.variables.iter().zip(x) {
            match variable.control {
                Control::Power { generator } => self.powers[generator].re = value,
                Control::Voltage { bus, scale } => self.schedule.magnitudes[bus] = value / scale,
            }
        }
        formulation.slacks.iter().for_each(|&slack| self.powers[slack].re = 0.0);
        let (injections, per_unit) = (&mut self.schedule.injections, case.base_mva.recip());
        for (injection, bus) in injections.iter_mut().zip(&case.buses) {
            *injection = -bus.load * (self.demand * per_unit);
        }
        for (unit, power) in case.generators.iter().zip(&self.powers) {
            injections[unit.bus] += power * per_unit;
        }
    }
}

impl Dispatch {
    /// `expected` is the number of constraints in a run's journal or in its lists of constants.
    pub(super) fn new(
        case: Case,
        setup: Setup,
        expected: Option<usize>,
        curve: Option<LoadCurve>,
    ) -> Result<Self, Fault> {
        let mut formulation = Formulation::new(&case, setup)?;
        let mut notices = Vec::new();
        if !case.unmodelled.is_empty() {
            let parts = case.unmodelled.join(", ");
            notices.push(format!(
                "Parts of the case are not modelled, so the answer may not hold for it: {parts}."
            ));
        }
        if let Some(dropped @ 1..) = expected.map(|count| formulation.drop_angles_to_fit(count)) {
            notices.push(format!(
                "The case's {dropped} angle limits are not kept, because this run or its lists of \
                 constants have no place for them."
            ));
        }
        for (what, count, limit) in [
            ("variables", formulation.variables.len(), limits::VARIABLES),
            ("constraints", formulation.constraints.len(), limits::CONSTRAINTS),
        ] {
            if count > limit {
                return Err(Fault::overall(format!("it has {count} {what}; the limit is {limit}")));
            }
        }
        let network = Network::new(&case, formulation.kinds.clone())?;
        let solver = Solver::new(network, case.buses.iter().map(|bus| bus.voltage).collect());
        let setting = Setting::new(&case, setup);
        let mut dispatch =
            Self { case, formulation, solver, setting, notices, curve, reports_load: false };
        let start = dispatch.formulation.variables.iter().map(|it| it.start).collect();
        if !dispatch.starts_at(start) && setup == Setup::OwnLimits {
            dispatch.find_start();
        }
        Ok(dispatch)
    }

    /// Makes `x` the start, if it has a power flow.
    fn starts_at(&mut self, x: Vec<f64>) -> bool {
        self.setting.apply(&self.case, &self.formulation, &x);
        let is_solved = self.solver.refer_to(&self.setting.schedule);
        let variables = self.formulation.variables.iter_mut().filter(|_| is_solved);
        variables.zip(x).for_each(|(variable, value)| variable.start = value);
        is_solved
    }

    /// Tries the dispatch of least strain at the file's voltages, and then at higher ones, at which
    /// the lines carry more.
    fn find_start(&mut self) {
        let powers = start::least_strain(&self.case, self.solver.network());
        for rise in [0.0, 0.5, 1.0] {
            let value =
                |&Variable { control, start, bounds: [low, high], .. }: &Variable| match control {
                    Control::Power { generator } => powers[generator].clamp(low, high),
                    Control::Voltage { .. } => start + rise * (high - start).min(0.1),
                };
            if self.starts_at(self.formulation.variables.iter().map(value).collect()) {
                let notice = "The case's own dispatch has no power flow. Unless problem.x0 is given, \
                              the start is the dispatch that strains the lines least.";
                return self.notices.push(notice.to_owned());
            }
        }
    }

    #[inline]
    fn measure(&self, quantity: Quantity) -> f64 {
        let Case { base_mva, buses, branches, .. } = &self.case;
        let voltages = self.solver.voltages();
        let squared_flow = |branch: usize, end: usize| {
            let (ends, [from, to]) = (branches[branch].ends, branches[branch].admittance[end]);
            let current = from * voltages[ends[0]] + to * voltages[ends[1]];
            base_mva * base_mva * voltages[ends[end]].norm_sqr() * current.norm_sqr()
        };
        match quantity {
            Quantity::Voltage { bus } => voltages[bus].norm_sqr().sqrt(),
            Quantity::Flow { branch, end } => squared_flow(branch, end).sqrt(),
            Quantity::SmoothFlow { branch, end } => {
                0.5 * (squared_flow(branch, end) / branches[branch].rating
                    + branches[branch].rating)
            }
            Quantity::Angle { branch } => {
                let [from, to] = branches[branch].ends.map(|bus| voltages[bus]);
                (from * to.conj()).arg().to_degrees()
            }
            Quantity::ReactivePower { bus } => {
                base_mva * self.solver.injection(bus).im + self.setting.demand * buses[bus].load.im
            }
            Quantity::ActivePower { generator } => self.setting.powers[generator].re,
        }
    }
}

fn named(cost: f64, constraints: Vec<f64>, load: f64) -> Outputs {
    Outputs::from([("objective", cost)]).with("constraints", constraints).with(LOAD, load)
}

impl Oracle for Dispatch {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        self.evaluate_under(x, &Outputs::default())
    }

    fn evaluate_under(&mut self, x: &[f64], conditions: &Outputs) -> Reply {
        let Self { case, formulation, solver, setting, curve, .. } = self;
        let own = || curve.as_mut().map_or(1.0, LoadCurve::advance);
        setting.demand = conditions.number(LOAD).unwrap_or_else(own);
        setting.apply(case, formulation, x);
        if setting.schedule.magnitudes.iter().any(|magnitude| *magnitude <= 0.0) {
            return Err(Failure::sample("a voltage set point is not above 0"));
        } else if !solver.solve(&setting.schedule) {
            return Err(Failure::sample("the power flow did not converge"));
        }
        for &slack in &formulation.slacks {
            let bus = case.generators[slack].bus;
            let lack = solver.injection(bus) - setting.schedule.injections[bus];
            setting.powers[slack].re = case.base_mva * lack.re;
        }
        let running = case.generators.iter().zip(&setting.powers);
        let cost = running.map(|(unit, power)| unit.cost.at(power.re)).sum();
        let constraints = self.formulation.constraints.iter();
        let values = constraints.map(|row| row.sign * (self.measure(row.quantity) - row.limit));
        Ok(match self.reports_load {
            true => Measurement::named(named(cost, values.collect(), self.setting.demand)),
            false => Measurement::new(cost, values.collect()),
        })
    }

    fn number_next(&mut self, n: usize) {
        self.curve.iter_mut().for_each(|curve| curve.samples = n - 1);
    }

    fn info(&self) -> OracleInfo {
        let Formulation { variables, constraints, .. } = &self.formulation;
        let each = |read: fn(&Variable) -> f64| Some(variables.iter().map(read).collect());
        let mut info = OracleInfo::default();
        info.variables = Some(variables.len());
        info.constraints = Some(constraints.len());
        info.variable_names = Some(variables.iter().map(|x| x.name.clone()).collect());
        info.constraint_names = Some(constraints.iter().map(|row| row.name.clone()).collect());
        info.outputs = self.reports_load.then(|| named(0.0, vec![0.0; constraints.len()], 1.0));
        info.x0 = each(|x| x.start);
        info.lower = each(|x| x.bounds[0]);
        info.upper = each(|x| x.bounds[1]);
        info.relative_accuracy = Some(relative_accuracy(&self.case));
        info.simulated = true;
        info.notices.clone_from(&self.notices);
        info
    }
}

/// Rounding the voltages leaves a stray power at every bus, largest at the shortest branch, which
/// the ordinary branches have to carry. The factors are set to cover the PGLib cases.
fn relative_accuracy(case: &Case) -> f64 {
    let mut sizes: Vec<_> = case.branches.iter().map(|line| line.admittance[0][1].norm()).collect();
    sizes.sort_by(f64::total_cmp);
    let stiffness = sizes.last().map_or(1.0, |largest| largest / sizes[sizes.len() / 2]);
    8.0 * f64::EPSILON * stiffness.max(4.0) * (case.buses.len().max(16) as f64).sqrt()
}
