//! A Python function as the oracle, or as its rough model.

use std::sync::Arc;

use numpy::{PyArrayDescrMethods, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::exceptions::{PyException, PyTypeError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyDict, PyFloat, PyList, PyMapping, PyTuple};
use szoqq::oracle::{Failure, Measurement, Oracle, Output, Outputs, Reply};

use crate::arrays::{self, ArrayLike};
use crate::exceptions::{Raised, SampleFailed, Tripped};
use crate::record::by_name;

pub struct Function {
    pub function: Py<PyAny>,
    pub raised: Raised,
}

impl Oracle for Function {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        Python::attach(|py| {
            self.raised.check_signals(py)?;
            reply(py, self.function.bind(py).call1((arrays::vector(py, x),)), &self.raised)
        })
    }
}

/// An exception in a model is no reason to end the run, unless it is Ctrl-C or the like.
pub struct Model {
    pub function: Arc<Py<PyAny>>,
    pub raised: Raised,
}

impl Oracle for Model {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        self.evaluate_under(x, &Outputs::default())
    }

    /// `_settings.py` has wrapped the function, so that it takes the conditions.
    fn evaluate_under(&mut self, x: &[f64], conditions: &Outputs) -> Reply {
        Python::attach(|py| {
            self.raised.check_signals(py)?;
            let returned = by_name(py, conditions)
                .and_then(|it| self.function.bind(py).call1((arrays::vector(py, x), it)));
            returned.and_then(|pair| read_pair(&pair)).map_err(|error| {
                let is_fault = error.is_instance_of::<PyException>(py);
                if is_fault { Failure::sample(error) } else { self.raised.keep(py, error) }
            })
        })
    }
}

/// An oracle with a function that reads the conditions before each sample.
pub struct Forewarned<O> {
    pub oracle: O,
    pub read: Option<Py<PyAny>>,
    pub raised: Raised,
}

impl<O: Oracle> Oracle for Forewarned<O> {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        self.oracle.evaluate(x)
    }

    fn conditions(&mut self) -> Option<Result<Outputs, Failure>> {
        let read = self.read.as_ref()?;
        Some(Python::attach(|py| {
            let measurement = read.bind(py).call0().and_then(|all| {
                let fault = |_| format!("read_conditions must return a dictionary, not {all:?}");
                named(all.cast::<PyMapping>().map_err(fault).map_err(PyTypeError::new_err)?)
            });
            Ok(measurement
                .map_err(|error| self.raised.keep(py, error))?
                .outputs
                .unwrap_or_default())
        }))
    }

    fn workers(&self) -> usize {
        self.oracle.workers()
    }

    fn known_workers(&self) -> usize {
        self.oracle.known_workers()
    }

    fn evaluate_batch(&mut self, points: &[&[f64]], report: &mut dyn FnMut(usize, Reply)) {
        self.oracle.evaluate_batch(points, report);
    }
}

/// What the user's function returned or raised, as the sampler takes it.
pub fn reply(py: Python<'_>, returned: PyResult<Bound<'_, PyAny>>, raised: &Raised) -> Reply {
    returned.and_then(|pair| read_pair(&pair)).map_err(|error| {
        if error.is_instance_of::<SampleFailed>(py) {
            Failure::sample(error.value(py))
        } else if error.is_instance_of::<Tripped>(py) {
            Failure::tripped(error.value(py))
        } else {
            raised.keep(py, error)
        }
    })
}

/// Reads in Rust, because Ctrl-C could strike Python code and lose a finished measurement.
fn read_pair(pair: &Bound<'_, PyAny>) -> PyResult<Measurement> {
    if let Ok(outputs) = pair.cast::<PyMapping>() {
        return named(outputs);
    }
    let is_sequence = pair.is_instance_of::<PyTuple>() || pair.is_instance_of::<PyList>();
    if !is_sequence || pair.len()? != 2 {
        return Err(PyTypeError::new_err(format!(
            "the oracle must return a dictionary of outputs, or (objective, constraints), with [] for no constraints, not {pair:?}"
        )));
    }
    measurement(&pair.get_item(0)?, &pair.get_item(1)?)
}

pub fn measurement(
    objective: &Bound<'_, PyAny>,
    constraints: &Bound<'_, PyAny>,
) -> PyResult<Measurement> {
    let refuse = |rule: &str, found| PyTypeError::new_err(format!("{rule}, not {found:?}"));
    let first = readings(objective);
    let Some((&[value], &[std])) = first.as_ref().map(|it| (&it.values[..], &it.stds[..])) else {
        return Err(refuse("the objective must be one real number", objective));
    };
    let rest = readings(constraints).ok_or_else(|| {
        refuse("the constraints must be real numbers, each at most 0 where it holds", constraints)
    })?;
    Ok(Measurement::new(value, rest.values).with_stds_in_order(&[&[std], &rest.stds[..]].concat()))
}

/// Each number and each array of numbers is an output, and `None` one that failed. Anything else,
/// such as a remark, is passed over.
pub fn named(outputs: &Bound<'_, PyMapping>) -> PyResult<Measurement> {
    let (mut named, mut told) = (Outputs::default(), Outputs::default());
    for item in outputs.items()? {
        let (name, value): (Bound<'_, PyAny>, Bound<'_, PyAny>) = item.extract()?;
        let refuse =
            |_| PyTypeError::new_err(format!("an output's name must be a string, not {name:?}"));
        let name: String = name.extract().map_err(refuse)?;
        if name == "tripped" && value.cast::<PyBool>().is_ok_and(|flag| flag.is_true()) {
            let reason =
                outputs.get_item("error").map_or("no reason given".into(), |it| it.to_string());
            return Err(Tripped::new_err(reason));
        }
        match readings(&value) {
            Some(Readings { values, stds, is_list }) => {
                let output = |it: Vec<f64>| if is_list { Output::List(it) } else { it[0].into() };
                if stds.iter().any(|std| !std.is_nan()) {
                    told = told.with(&name, output(stds));
                }
                named = named.with(name, output(values));
            }
            None if value.is_none() => named = named.with(name, f64::NAN),
            None => {}
        }
    }
    Ok(Measurement::named(named).with_stds(told))
}

/// Values, each with its own error or NaN.
struct Readings {
    values: Vec<f64>,
    stds: Vec<f64>,
    is_list: bool,
}

/// Plain [`numbers`], a dictionary of those as its `value` and `std`, or a list with such in it.
fn readings(given: &Bound<'_, PyAny>) -> Option<Readings> {
    if let Ok(list) = given.cast::<PyList>()
        && list.iter().any(|entry| entry.is_instance_of::<PyDict>())
    {
        let one = |entry: Bound<'_, PyAny>| {
            let entry = Some(entry).filter(|it| !it.is_instance_of::<PyList>())?;
            readings(&entry).filter(|it| !it.is_list).map(|it| (it.values[0], it.stds[0]))
        };
        let (values, stds) = list.iter().map(one).collect::<Option<_>>()?;
        return Some(Readings { values, stds, is_list: true });
    }
    let (value, std) = match given.cast::<PyDict>() {
        Ok(told) if is_reading(given) => {
            (told.get_item("value").ok()??, told.get_item("std").ok()?)
        }
        _ => (given.clone(), None),
    };
    let is_missing = value.is_none() && !value.is(given);
    let values = if is_missing { vec![f64::NAN] } else { numbers(&value)? };
    let stds =
        match std.filter(|std| !std.is_none()).map_or(Some(vec![f64::NAN]), |it| numbers(&it))? {
            one if one.len() == 1 => vec![one[0]; values.len()],
            each => Some(each).filter(|each| each.len() == values.len())?,
        };
    Some(Readings { is_list: values.len() != 1 || value.len().is_ok(), values, stds })
}

/// Whether it is a dictionary of a `value` and its `std`, and of nothing else.
pub fn is_reading(given: &Bound<'_, PyAny>) -> bool {
    let has = |told: &Bound<'_, PyDict>, key| told.contains(key).unwrap_or(false);
    given.cast::<PyDict>().is_ok_and(|it| it.len() == 2 && has(it, "value") && has(it, "std"))
}

/// A number, or an array or a list of them. NumPy would read `None` as NaN and `x < 1` as a
/// constraint that is broken wherever it holds, so those are refused.
fn numbers(values: &Bound<'_, PyAny>) -> Option<Vec<f64>> {
    if let Ok(number) = values.cast::<PyFloat>() {
        return Some(vec![number.value()]);
    }
    static AS_ARRAY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let array = AS_ARRAY.import(values.py(), "numpy", "asarray").ok()?.call1((values,)).ok()?;
    let array = array.cast_into::<PyUntypedArray>().ok()?;
    let array = b"fiu".contains(&array.dtype().kind()).then_some(array)?;
    Some(arrays::entries(&array.extract::<ArrayLike<'_>>().ok()?))
}
