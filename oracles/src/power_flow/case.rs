//! The meaning of a MATPOWER case: its equipment in service, in MW, MVAr and per unit.

use std::collections::HashMap;

use nalgebra::Complex;
use szoqq_core::limits;

use super::cost::Cost;
use super::matpower::{self, Fault, Matrix, Row, Value};
use super::unmodelled;

pub(super) struct Case {
    pub base_mva: f64,
    pub buses: Vec<Bus>,
    pub generators: Vec<Generator>,
    pub branches: Vec<Branch>,
    /// What else the file holds that would change the answer.
    pub unmodelled: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum BusKind {
    /// Active and reactive power are given.
    Pq,
    /// Active power and voltage magnitude are given.
    Pv,
    /// Voltage magnitude and angle are given.
    Slack,
}

pub(super) struct Bus {
    pub number: u64,
    pub kind: BusKind,
    pub load: Complex<f64>,
    pub shunt: Complex<f64>,
    /// The file's voltage, a first guess.
    pub voltage: Complex<f64>,
    pub voltage_limits: [f64; 2],
}

pub(super) struct Generator {
    /// Its row in the file, from 1.
    pub number: usize,
    pub bus: usize,
    pub power: Complex<f64>,
    pub voltage: f64,
    pub active_limits: [f64; 2],
    pub reactive_limits: [f64; 2],
    pub cost: Cost,
}

pub(super) struct Branch {
    pub ends: [usize; 2],
    /// Which of the parallel branches between its ends it is, from 1, those out of service counted.
    pub circuit: usize,
    /// Gives the currents into both ends from their voltages.
    pub admittance: [[Complex<f64>; 2]; 2],
    /// Infinite where there is no limit.
    pub rating: f64,
    /// On the angle at the from end less that at the to end, in degrees. Infinite where there is none.
    pub angle_limits: [f64; 2],
}

/// The index of each bus number, or `None` for a bus that is marked isolated.
type BusIndex = HashMap<u64, Option<usize>>;

impl Case {
    pub(super) fn parse(source: &str) -> Result<Self, Fault> {
        let fields = matpower::parse(source)?;
        let matrix = |field: &str| match fields.get(field) {
            Some(Value::Numbers(matrix)) => Ok(matrix),
            _ => Err(Fault::overall(format!(
                "it has no `mpc.{field}`; a MATPOWER case is a text file (.m) that assigns \
                 baseMVA, bus, gen, branch and gencost"
            ))),
        };
        let base_mva = match matrix("baseMVA")?.rows().next() {
            Some(Row { numbers: &[base], .. }) if base.is_finite() && base > 0.0 => base,
            _ => return Err(Fault::overall("`baseMVA` must be one number above 0")),
        };
        let (buses, index) = buses(matrix("bus")?)?;
        let generators = generators(matrix("gen")?, matrix("gencost")?, &index)?;
        let branches = branches(matrix("branch")?, &index, !unmodelled::is_version_1(&fields))?;
        let running: Vec<_> = generators.iter().map(|unit| unit.number).collect();
        let unmodelled = unmodelled::find(&fields, &running);
        Ok(Self { base_mva, buses, generators, branches, unmodelled })
    }
}

/// The rows of a table, cut to their first `N` columns. Only the `limits` may be infinite.
fn table<const N: usize>(
    field: &str,
    matrix: &Matrix,
    limits: &[usize],
) -> Result<Vec<(usize, [f64; N])>, Fault> {
    let width = matrix.width();
    let read = |Row { line, numbers }: Row| {
        let refuse = |cause: String| Err(Fault::at(line, format!("this row of `{field}` {cause}")));
        let Some(&row) = numbers.first_chunk::<N>() else {
            return refuse(format!("has {} numbers, but needs {N}", numbers.len()));
        };
        if numbers.len() != width {
            return refuse(format!("has {} numbers, but the first has {width}", numbers.len()));
        }
        match (0..N).find(|j| row[*j].is_nan() || (row[*j].is_infinite() && !limits.contains(j))) {
            Some(j) => refuse(format!("has {} in column {}", row[j], j + 1)),
            None => Ok((line, row)),
        }
    };
    matrix.rows().map(read).collect()
}

fn bus_number(line: usize, number: f64) -> Result<u64, Fault> {
    if number.fract() == 0.0 && (0.0..1e15).contains(&number) {
        return Ok(number as u64);
    }
    Err(Fault::at(line, format!("{number:?} is not a bus number")))
}

fn find_bus(line: usize, number: f64, index: &BusIndex) -> Result<Option<usize>, Fault> {
    let found = index.get(&bus_number(line, number)?).copied();
    found.ok_or_else(|| Fault::at(line, format!("there is no bus {number}")))
}

fn range(line: usize, quantity: &str, low: f64, high: f64) -> Result<[f64; 2], Fault> {
    if low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY {
        return Ok([low, high]);
    }
    let cause = format!("nothing lies between {quantity}min = {low} and {quantity}max = {high}");
    Err(Fault::at(line, cause))
}

fn buses(matrix: &Matrix) -> Result<(Vec<Bus>, BusIndex), Fault> {
    let count = matrix.rows().len();
    if count > limits::BUSES {
        return Err(Fault::overall(format!(
            "it has {count} buses; the limit is {}",
            limits::BUSES
        )));
    }
    let (mut buses, mut index) = (Vec::new(), BusIndex::new());
    for (line, row) in table("bus", matrix, &[11, 12])? {
        let [number, kind, pd, qd, gs, bs, _, magnitude, angle, _, _, highest, lowest] = row;
        let number = bus_number(line, number)?;
        let kind = match kind {
            1.0 => Some(BusKind::Pq),
            2.0 => Some(BusKind::Pv),
            3.0 => Some(BusKind::Slack),
            4.0 => None,
            _ => return Err(Fault::at(line, format!("a bus type is 1, 2, 3 or 4, not {kind}"))),
        };
        if index.insert(number, kind.map(|_| buses.len())).is_some() {
            return Err(Fault::at(line, format!("bus {number} is given twice")));
        }
        let Some(kind) = kind else { continue };
        let magnitude = if magnitude > 0.0 { magnitude } else { 1.0 };
        buses.push(Bus {
            number,
            kind,
            load: Complex::new(pd, qd),
            shunt: Complex::new(gs, bs),
            voltage: Complex::from_polar(magnitude, angle.to_radians()),
            voltage_limits: range(line, "V", lowest, highest)?,
        });
    }
    Ok((buses, index))
}

fn generators(matrix: &Matrix, costs: &Matrix, index: &BusIndex) -> Result<Vec<Generator>, Fault> {
    let (count, priced) = (matrix.rows().len(), costs.rows().len());
    if priced != count {
        let hint = if priced == 2 * count { "; reactive power cannot be priced" } else { "" };
        let cause = format!("`gencost` has {priced} rows for {count} generators{hint}");
        return Err(Fault::overall(cause));
    }
    let mut generators = Vec::new();
    let rows = table("gen", matrix, &[3, 4, 8, 9])?;
    for (number, ((line, row), cost)) in (1..).zip(rows.into_iter().zip(costs.rows())) {
        let [bus, pg, qg, q_max, q_min, voltage, _, status, p_max, p_min] = row;
        let Some(bus) = find_bus(line, bus, index)?.filter(|_| status > 0.0) else { continue };
        generators.push(Generator {
            number,
            bus,
            power: Complex::new(pg, qg),
            voltage,
            active_limits: range(line, "P", p_min, p_max)?,
            reactive_limits: range(line, "Q", q_min, q_max)?,
            cost: Cost::read(cost)?,
        });
    }
    Ok(generators)
}

/// Two zeros mean no limit, and so does a limit that no angle between two phasors can pass.
fn angle_limits(line: usize, given: &[f64]) -> Result<[f64; 2], Fault> {
    let (low, high) = match *given {
        [] | [_] | [0.0, 0.0, ..] => (f64::NEG_INFINITY, f64::INFINITY),
        [low, high, ..] => (low, high),
    };
    let low = if low <= -180.0 { f64::NEG_INFINITY } else { low };
    range(line, "ang", low, if high >= 180.0 { f64::INFINITY } else { high })
}

fn branches(matrix: &Matrix, index: &BusIndex, has_angles: bool) -> Result<Vec<Branch>, Fault> {
    let (mut branches, mut circuits) = (Vec::new(), HashMap::new());
    for ((line, row), whole) in table("branch", matrix, &[5, 6, 7])?.into_iter().zip(matrix.rows())
    {
        let [from, to, resistance, reactance, charging, rating, _, _, ratio, shift, status] = row;
        let (Some(from), Some(to)) = (find_bus(line, from, index)?, find_bus(line, to, index)?)
        else {
            continue;
        };
        let circuit = *circuits.entry([from, to]).and_modify(|count| *count += 1).or_insert(1);
        let series = Complex::new(resistance, reactance).inv();
        if status <= 0.0 {
            continue;
        } else if !series.is_finite() {
            return Err(Fault::at(line, "this branch has no impedance; merge its two buses"));
        } else if rating < 0.0 {
            return Err(Fault::at(line, format!("the rating is {rating}; write 0 for no limit")));
        }
        // A π section behind an ideal transformer at the from end. A ratio of 0 marks a line.
        let tap = Complex::from_polar(if ratio == 0.0 { 1.0 } else { ratio }, shift.to_radians());
        let own = series + Complex::new(0.0, charging / 2.0);
        branches.push(Branch {
            ends: [from, to],
            circuit,
            admittance: [[own / tap.norm_sqr(), -series / tap.conj()], [-series / tap, own]],
            rating: if rating == 0.0 { f64::INFINITY } else { rating },
            angle_limits: angle_limits(
                line,
                if has_angles { &whole.numbers[row.len()..] } else { &[] },
            )?,
        });
    }
    Ok(branches)
}
