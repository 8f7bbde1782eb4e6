//! `szoqq._native`: carries values and exceptions between Python and the Rust library.
//!
//! The package's interface is in `python/szoqq`, and `_native.pyi` there types this module.

mod arrays;
mod built_in;
mod estimator;
mod exceptions;
mod executor;
mod fitted;
mod frame;
mod function;
mod page;
mod record;
mod run;
mod session;
mod setup;
mod site;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;
    use std::path::PathBuf;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        built_in::BuiltIn, exceptions::SampleFailed, exceptions::Tripped, fitted::Evidence,
        fitted::Fit, fitted::load, run::run, session::Session, site::Probe, site::Site,
    };

    #[pymodule_export]
    use crate::page::{Page, plot};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the command, and returns its exit status.
    #[pyfunction]
    fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| szoqq::cli::main(arguments))
    }

    /// Names the command that hosts isolated plugins.
    #[pyfunction]
    fn set_host(program: PathBuf, arguments: Vec<OsString>) {
        szoqq::cli::set_plugin_host(program, arguments);
    }
}
