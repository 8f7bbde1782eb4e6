//! The optimization problem that is posed on a case: its variables and constraints.

use serde::Deserialize;

use super::case::{Branch, BusKind, Case, Generator};
use super::matpower::Fault;

/// The paper's limits on every voltage, in per unit, and on every flow, in MVA.
const PAPER_VOLTAGE_LIMITS: [f64; 2] = [0.9, 1.1];
const PAPER_RATING: f64 = 600.0;

/// The paper's variables are this multiple of the voltage, to be of a size with the powers.
const PAPER_VOLTAGE_SCALE: f64 = 50.0;

/// The paper's start on its network of 30 buses.
const PAPER_START: [f64; 11] =
    [36.68, 36.68, 36.68, 36.68, 36.68, 50.0, 51.25, 51.25, 51.25, 51.25, 51.25];

const UNLIMITED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Setup {
    #[default]
    #[serde(alias = "own_limits")]
    OwnLimits,
    Paper,
}

pub(super) struct Variable {
    pub name: String,
    pub control: Control,
    pub start: f64,
    pub bounds: [f64; 2],
}

#[derive(Clone, Copy)]
pub(super) enum Control {
    Power { generator: usize },
    Voltage { bus: usize, scale: f64 },
}

/// It holds where `sign` × (quantity − `limit`) ≤ 0.
pub(super) struct Constraint {
    pub name: String,
    pub quantity: Quantity,
    pub sign: f64,
    pub limit: f64,
}

#[derive(Clone, Copy)]
pub(super) enum Quantity {
    Voltage {
        bus: usize,
    },
    /// |S| in MVA.
    Flow {
        branch: usize,
        end: usize,
    },
    /// (|S|² + rating²) / (2 rating), which touches |S| at the rating and has no kink at 0.
    SmoothFlow {
        branch: usize,
        end: usize,
    },
    /// The angle at the from end less that at the to end, in degrees.
    Angle {
        branch: usize,
    },
    /// Of all the generators at the bus, since they share it in proportion to their ranges.
    ReactivePower {
        bus: usize,
    },
    ActivePower {
        generator: usize,
    },
}

pub(super) struct Formulation {
    pub kinds: Vec<BusKind>,
    /// The generators that balance the network: the first at each slack bus.
    pub slacks: Vec<usize>,
    pub variables: Vec<Variable>,
    pub constraints: Vec<Constraint>,
}

/// The generators at one bus.
struct Station {
    bus: usize,
    first: usize,
    count: usize,
    reactive_limits: [f64; 2],
}

impl Formulation {
    pub(super) fn new(case: &Case, setup: Setup) -> Result<Self, Fault> {
        let stations = stations(case);
        let kinds = bus_kinds(case, &stations, setup)?;
        let slacks = stations.iter().filter(|station| kinds[station.bus] == BusKind::Slack);
        let slacks = slacks.map(|station| station.first).collect();
        let mut posed = Self { kinds, slacks, variables: Vec::new(), constraints: Vec::new() };
        posed.add_powers(case, setup);
        posed.add_voltages(case, &stations, setup);
        posed.limit_network(case, setup);
        if setup == Setup::OwnLimits {
            posed.limit_generators(case, &stations);
            posed.limit_angles(case);
        } else if case.buses.len() == 30 && (stations.len(), posed.variables.len()) == (6, 11) {
            posed.variables.iter_mut().zip(PAPER_START).for_each(|(x, start)| x.start = start);
        }
        Ok(posed)
    }

    fn add_variable(&mut self, name: String, control: Control, start: f64, bounds: [f64; 2]) {
        let start = start.clamp(bounds[0], bounds[1]);
        self.variables.push(Variable { name, control, start, bounds });
    }

    fn add_powers(&mut self, case: &Case, setup: Setup) {
        for (generator, unit) in case.generators.iter().enumerate() {
            let bounds = if setup == Setup::Paper { UNLIMITED } else { unit.active_limits };
            if bounds[0] < bounds[1] && self.slacks.binary_search(&generator).is_err() {
                let name = format!("P gen {}", unit.number);
                self.add_variable(name, Control::Power { generator }, unit.power.re, bounds);
            }
        }
    }

    fn add_voltages(&mut self, case: &Case, stations: &[Station], setup: Setup) {
        for &Station { bus, first, .. } in stations {
            let number = case.buses[bus].number;
            let (name, scale, bounds) = match setup {
                Setup::Paper => (format!("50 V bus {number}"), PAPER_VOLTAGE_SCALE, UNLIMITED),
                Setup::OwnLimits if self.kinds[bus] == BusKind::Pq => continue,
                Setup::OwnLimits => {
                    (format!("V bus {number}"), 1.0, case.buses[bus].voltage_limits)
                }
            };
            let start = scale * case.generators[first].voltage;
            self.add_variable(name, Control::Voltage { bus, scale }, start, bounds);
        }
    }

    fn add_range(&mut self, subject: &str, quantity: Quantity, [low, high]: [f64; 2]) {
        for (side, sign, limit) in [("lower", -1.0, low), ("upper", 1.0, high)] {
            if limit.is_finite() {
                let name = format!("{subject}, {side} limit");
                self.constraints.push(Constraint { name, quantity, sign, limit });
            }
        }
    }

    fn limit_network(&mut self, case: &Case, setup: Setup) {
        for (bus, data) in case.buses.iter().enumerate() {
            let limits = match setup {
                Setup::Paper => PAPER_VOLTAGE_LIMITS,
                Setup::OwnLimits if self.kinds[bus] == BusKind::Pq => data.voltage_limits,
                Setup::OwnLimits => continue,
            };
            self.add_range(
                &format!("bus {} voltage", data.number),
                Quantity::Voltage { bus },
                limits,
            );
        }
        for (branch, data) in case.branches.iter().enumerate() {
            for (end, side) in ["from", "to"].into_iter().enumerate() {
                let (quantity, limit) = match setup {
                    Setup::Paper => (Quantity::Flow { branch, end }, PAPER_RATING),
                    Setup::OwnLimits => (Quantity::SmoothFlow { branch, end }, data.rating),
                };
                if limit.is_finite() {
                    let name = format!("{}, {side} end", line_name(case, data));
                    self.constraints.push(Constraint { name, quantity, sign: 1.0, limit });
                }
            }
        }
    }

    fn limit_angles(&mut self, case: &Case) {
        for (branch, data) in case.branches.iter().enumerate() {
            let subject = format!("{} angle", line_name(case, data));
            self.add_range(&subject, Quantity::Angle { branch }, data.angle_limits);
        }
    }

    /// Drops the angle limits, which come last, if that leaves just `count` constraints. Returns
    /// how many it dropped.
    pub(super) fn drop_angles_to_fit(&mut self, count: usize) -> usize {
        let is_angle = |row: &Constraint| matches!(row.quantity, Quantity::Angle { .. });
        if self.constraints.iter().position(is_angle) != Some(count) {
            return 0;
        }
        self.constraints.drain(count..).len()
    }

    fn limit_generators(&mut self, case: &Case, stations: &[Station]) {
        for &Station { bus, first, count, reactive_limits } in stations {
            let subject = match count {
                1 => format!("gen {} reactive power", case.generators[first].number),
                _ => format!("bus {} reactive power", case.buses[bus].number),
            };
            if self.kinds[bus] != BusKind::Pq {
                self.add_range(&subject, Quantity::ReactivePower { bus }, reactive_limits);
            }
        }
        for generator in self.slacks.clone() {
            let Generator { number, active_limits, .. } = case.generators[generator];
            let subject = format!("gen {number} active power");
            self.add_range(&subject, Quantity::ActivePower { generator }, active_limits);
        }
    }
}

fn line_name(case: &Case, branch: &Branch) -> String {
    let [from, to] = branch.ends.map(|bus| case.buses[bus].number);
    let circuit = if branch.circuit > 1 { format!(" #{}", branch.circuit) } else { String::new() };
    format!("line {from}-{to}{circuit}")
}

/// The buses with generators, in the order of their first.
fn stations(case: &Case) -> Vec<Station> {
    let (mut stations, mut place) = (Vec::new(), vec![None; case.buses.len()]);
    for (first, &Generator { bus, reactive_limits, .. }) in case.generators.iter().enumerate() {
        let index = *place[bus].get_or_insert_with(|| {
            stations.push(Station { bus, first, count: 0, reactive_limits: [0.0; 2] });
            stations.len() - 1
        });
        let station = &mut stations[index];
        station.count += 1;
        station.reactive_limits = [0, 1].map(|k| station.reactive_limits[k] + reactive_limits[k]);
    }
    stations
}

fn bus_kinds(case: &Case, stations: &[Station], setup: Setup) -> Result<Vec<BusKind>, Fault> {
    let mut kinds = vec![BusKind::Pq; case.buses.len()];
    for &Station { bus, reactive_limits: [low, high], .. } in stations {
        kinds[bus] = match (case.buses[bus].kind, setup) {
            (kind, Setup::Paper) | (kind @ BusKind::Slack, _) => kind,
            _ if low < high => BusKind::Pv,
            // With no reactive power to vary, it cannot hold a voltage.
            _ => BusKind::Pq,
        };
    }
    if !kinds.contains(&BusKind::Slack) {
        // As in MATPOWER, the first PV bus stands in.
        let first = kinds.iter_mut().find(|kind| **kind == BusKind::Pv);
        *first
            .ok_or_else(|| Fault::overall("no bus of type 3 or 2 has a generator in service"))? =
            BusKind::Slack;
    }
    Ok(kinds)
}
