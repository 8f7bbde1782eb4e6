//! The C side of [`export!`](crate::export). No panic leaves these functions.
//!
//! # Safety
//!
//! Every function asks that its arguments be as `szoqq_plugin.h` describes, and that `oracle` come
//! from [`create`] with the same `P`.
#![allow(unsafe_code, clippy::missing_safety_doc)]

use std::ffi::{CStr, c_char, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{ptr, slice};

use crate::{Plugin, Problem, Result};

pub const VERSION: u32 = 1;

pub enum Names {
    Variables,
    Constraints,
    Outputs,
}

pub enum Numbers {
    Start,
    Lower,
    Upper,
    Lipschitz,
    Smoothness,
    Accuracy,
}

struct Instance<P> {
    plugin: P,
    /// Asked for once, so that the lengths of the host's buffers cannot change.
    problem: Problem,
}

pub unsafe fn create<P: Plugin>(
    options: *const c_char,
    variables: *mut usize,
    constraints: *mut usize,
    error: *mut c_char,
    size: usize,
) -> *mut c_void {
    // SAFETY: `options` ends with a NUL.
    let options = unsafe { CStr::from_ptr(options) };
    let created = catching(|| {
        let plugin = P::create(options.to_str()?)?;
        let problem = plugin.problem();
        problem.validate()?;
        Ok(Instance { plugin, problem })
    });
    match created {
        Ok(instance) => {
            // SAFETY: both point to a `size_t`.
            unsafe {
                variables.write(instance.problem.variables);
                constraints.write(instance.problem.constraints);
            }
            Box::into_raw(Box::new(instance)).cast()
        }
        Err(message) => {
            // SAFETY: `error` has room for `size` bytes.
            unsafe { write_text(&message, error, size) };
            ptr::null_mut()
        }
    }
}

pub unsafe fn evaluate<P: Plugin>(
    oracle: *mut c_void,
    x: *const f64,
    objective: *mut f64,
    constraints: *mut f64,
    error: *mut c_char,
    size: usize,
) -> i32 {
    // SAFETY: `oracle` is a live instance, which only this thread is using.
    let Instance { plugin, problem } = unsafe { &mut *oracle.cast::<Instance<P>>() };
    // SAFETY: `x` has a value for each variable.
    let x = unsafe { slice::from_raw_parts(x, problem.variables) };
    let mut tripped = false;
    let measured = catching(|| {
        let (objective, values) =
            plugin.evaluate(x).inspect_err(|it| tripped = it.is::<crate::Tripped>())?;
        let (count, declared) = (values.len(), problem.constraints);
        if count != declared {
            let fault =
                format!("evaluate gave {count} constraints, but problem declares {declared}");
            return Err(fault.into());
        }
        Ok((objective, values))
    });
    match measured {
        Ok((value, values)) => {
            // SAFETY: the buffers have room for one value and for each constraint, as just counted.
            unsafe {
                objective.write(value);
                constraints.copy_from_nonoverlapping(values.as_ptr(), values.len());
            }
            0
        }
        Err(message) => {
            // SAFETY: `error` has room for `size` bytes.
            unsafe { write_text(&message, error, size) };
            if tripped { i32::from_be_bytes(*b"TRIP") } else { 1 }
        }
    }
}

pub unsafe fn destroy<P: Plugin>(oracle: *mut c_void) {
    // SAFETY: `oracle` came from `Box::into_raw`, and is never used again.
    let instance = unsafe { Box::from_raw(oracle.cast::<Instance<P>>()) };
    // There is no buffer for a message, but the panic hook has printed it.
    let _ = catching(|| {
        drop(instance);
        Ok(())
    });
}

pub unsafe fn name<P: Plugin>(
    oracle: *mut c_void,
    list: Names,
    index: usize,
    name: *mut c_char,
    size: usize,
) -> i32 {
    // SAFETY: `oracle` is a live instance.
    let problem = unsafe { &(*oracle.cast::<Instance<P>>()).problem };
    let names = match list {
        Names::Variables => &problem.variable_names,
        Names::Constraints => &problem.constraint_names,
        Names::Outputs => &problem.output_names,
    };
    let Some(text) = names.as_ref().and_then(|names| names.get(index)) else { return 1 };
    // SAFETY: `name` has room for `size` bytes.
    unsafe { write_text(text, name, size) };
    0
}

pub unsafe fn numbers<P: Plugin>(oracle: *mut c_void, list: Numbers, buffer: *mut f64) -> i32 {
    // SAFETY: `oracle` is a live instance.
    let problem = unsafe { &(*oracle.cast::<Instance<P>>()).problem };
    let values = match list {
        Numbers::Start => &problem.start,
        Numbers::Lower => &problem.lower,
        Numbers::Upper => &problem.upper,
        Numbers::Lipschitz => &problem.lipschitz,
        Numbers::Smoothness => &problem.smoothness,
        Numbers::Accuracy => &problem.accuracy,
    };
    let Some(values) = values else { return 1 };
    // SAFETY: `create` has checked that each list is as long as the host's buffer for it.
    unsafe { buffer.copy_from_nonoverlapping(values.as_ptr(), values.len()) };
    0
}

/// Turns an error or a panic into a message. Formatting the error is the plugin's code too.
fn catching<T>(work: impl FnOnce() -> Result<T>) -> std::result::Result<T, String> {
    let work = AssertUnwindSafe(|| work().map_err(|error| error.to_string()));
    catch_unwind(work).unwrap_or_else(|payload| {
        let formatted = payload.downcast_ref::<String>().map(String::as_str);
        let message = formatted.or_else(|| payload.downcast_ref::<&str>().copied());
        Err(format!("the plugin panicked: {}", message.unwrap_or("no message")))
    })
}

/// Writes as many whole characters as fit in `size` bytes with a NUL.
unsafe fn write_text(text: &str, buffer: *mut c_char, size: usize) {
    let fits = (0..size).rev().find(|&length| text.is_char_boundary(length));
    if let Some(length) = fits {
        // SAFETY: `length` is at most that of `text`, and below `size`.
        unsafe {
            buffer.copy_from_nonoverlapping(text.as_ptr().cast(), length);
            buffer.add(length).write(0);
        }
    }
}
