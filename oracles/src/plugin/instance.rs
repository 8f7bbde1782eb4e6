//! A plugin's instance in this process.
#![allow(unsafe_code)]

use std::ffi::{CString, c_void};
use std::path::Path;
use std::ptr::NonNull;

use szoqq_core::limits;
use szoqq_core::oracle::{Failure, Measurement, Oracle, OracleInfo, Reply};

use super::buffer::{Doubles, Text};
use super::library::Functions;
use super::profile::{Bits, Profile};

/// `SZOQQ_TRIPPED` of the header.
const TRIPPED: i32 = i32::from_be_bytes(*b"TRIP");

pub(super) struct Instance {
    functions: Functions,
    /// From `szoqq_oracle_create`, and not yet destroyed. It keeps the instance on one thread.
    handle: NonNull<c_void>,
    profile: Profile,
}

impl Instance {
    /// Loads the library at `path` and creates an instance, or says why that failed.
    pub fn create(path: &Path, options_json: &str) -> Result<Self, String> {
        let shown = path.display();
        let functions = Functions::load(path)?;
        let options = CString::new(options_json).map_err(|cause| cause.to_string())?;
        let (mut variables, mut constraints, mut error) = (usize::MAX, usize::MAX, Text::new());
        // SAFETY: every pointer is valid for the call, and `error` has the size that is given.
        let handle = unsafe {
            let (options, error) = (options.as_ptr(), error.as_mut_ptr());
            (functions.create)(options, &mut variables, &mut constraints, error, Text::SIZE)
        };
        let handle = NonNull::new(handle).ok_or_else(|| match error.read() {
            Some(message) => format!("{shown} could not be created: {message}"),
            None => format!(
                "{shown}: szoqq_oracle_create returned NULL and no message; even a plugin without \
                 state must return another pointer"
            ),
        })?;
        let profile = Profile { variables, constraints, ..Profile::default() };
        let mut instance = Self { functions, handle, profile };
        instance.describe().map_err(|fault| format!("{shown}: {fault}"))?;
        Ok(instance)
    }

    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    /// Checks the dimensions, and asks the optional functions for the rest of the profile.
    fn describe(&mut self) -> Result<(), String> {
        let Profile { variables, constraints, .. } = self.profile;
        for (name, count, range) in [
            ("variables", variables, 1..=limits::VARIABLES),
            ("constraints", constraints, 0..=limits::CONSTRAINTS),
        ] {
            if count == usize::MAX {
                return Err(format!("szoqq_oracle_create did not set *{name}"));
            } else if !range.contains(&count) {
                let (least, most) = range.into_inner();
                return Err(format!(
                    "szoqq_oracle_create set *{name} to {count}, not a size_t from {least} to {most}"
                ));
            }
        }
        self.profile = Profile {
            variables,
            constraints,
            variable_names: self.names("szoqq_oracle_variable_name", variables)?,
            constraint_names: self.names("szoqq_oracle_constraint_name", constraints)?,
            output_names: self.names("szoqq_oracle_output_name", 1 + constraints)?,
            start: self.numbers("szoqq_oracle_start", variables)?,
            lower: self.numbers("szoqq_oracle_lower", variables)?,
            upper: self.numbers("szoqq_oracle_upper", variables)?,
            lipschitz: self.numbers("szoqq_oracle_lipschitz", constraints)?,
            smoothness: self.numbers("szoqq_oracle_smoothness", constraints)?,
            accuracy: self.numbers("szoqq_oracle_accuracy", 1)?,
        };
        Ok(())
    }

    fn names(&self, symbol: &str, count: usize) -> Result<Option<Vec<String>>, String> {
        let Some(function) = self.functions.name(symbol) else { return Ok(None) };
        let name = |index| {
            let mut name = Text::new();
            // SAFETY: the handle is live, the index is in range, and `name` has the size given.
            let status =
                unsafe { function(self.handle.as_ptr(), index, name.as_mut_ptr(), Text::SIZE) };
            name.read().filter(|_| status == 0)
        };
        let names: Vec<_> = (0..count).map(name).collect();
        match names.iter().position(Option::is_none) {
            Some(index) if names.iter().any(Option::is_some) => {
                Err(format!("{symbol} gives some names, but none for index {index}"))
            }
            _ => Ok(names.into_iter().collect()),
        }
    }

    fn numbers(&self, symbol: &str, count: usize) -> Result<Option<Bits>, String> {
        let Some(function) = self.functions.numbers(symbol) else { return Ok(None) };
        let mut values = Doubles::new(count);
        // SAFETY: the handle is live, and `values` has the length that the ABI gives for `symbol`.
        if unsafe { function(self.handle.as_ptr(), values.as_mut_ptr()) } != 0 {
            return Ok(None);
        }
        if values.is_overrun() {
            return Err(format!("{symbol} wrote more than {count} values"));
        }
        match values.first_unset() {
            Some(index) => Err(format!("{symbol} did not set the value at index {index}")),
            None => Ok(Some(Bits::new(&values.into_vec()))),
        }
    }
}

impl Oracle for Instance {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        let Profile { variables, constraints: count, .. } = self.profile;
        if x.len() != variables {
            let reason = format!("the plugin has {variables} variables, not {}", x.len());
            return Err(Failure::Fatal(reason));
        }
        let (mut x, mut error) = (Doubles::holding(x), Text::new());
        let (mut objective, mut constraints) = (Doubles::new(1), Doubles::new(count));
        // SAFETY: the handle is live, and each buffer has the length that the plugin declared.
        let status = unsafe {
            (self.functions.evaluate)(
                self.handle.as_ptr(),
                x.as_mut_ptr(),
                objective.as_mut_ptr(),
                constraints.as_mut_ptr(),
                error.as_mut_ptr(),
                Text::SIZE,
            )
        };
        // Each of these faults means a constraint that may go unseen, so none is worth a retry.
        let fault = if constraints.is_overrun() {
            format!("wrote past the {count} constraints that the plugin declared")
        } else if objective.is_overrun() {
            "wrote past *objective".into()
        } else if status != 0 {
            let silent = || format!("szoqq_oracle_evaluate returned {status} and no message");
            let failure = if status == TRIPPED { Failure::Tripped } else { Failure::Sample };
            return Err(failure(error.read().unwrap_or_else(silent)));
        } else if objective.first_unset().is_some() {
            format!("did not set *objective, or read past x[{}]", variables - 1)
        } else if let Some(index) = constraints.first_unset() {
            format!("did not set constraints[{index}], or read past x[{}]", variables - 1)
        } else {
            return Ok(Measurement::new(objective.into_vec()[0], constraints.into_vec()));
        };
        Err(Failure::Fatal(format!("szoqq_oracle_evaluate {fault}")))
    }

    fn info(&self) -> OracleInfo {
        self.profile.info()
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: the handle is live, and is never used again.
        unsafe { (self.functions.destroy)(self.handle.as_ptr()) }
    }
}
