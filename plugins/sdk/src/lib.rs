//! Write an oracle for szoqq as a shared library, in safe Rust.
//!
//! Give your crate `crate-type = ["cdylib"]`, implement [`Plugin`] and call [`export!`]:
//!
//! ```
//! use szoqq_plugin::{Plugin, Problem, Result};
//!
//! struct Disc;
//!
//! impl Plugin for Disc {
//!     fn create(_options_json: &str) -> Result<Self> {
//!         Ok(Self)
//!     }
//!
//!     fn problem(&self) -> Problem {
//!         Problem::new(2, 1).start([0.0, 0.0])
//!     }
//!
//!     fn evaluate(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
//!         Ok((x[0] + x[1], vec![x[0] * x[0] + x[1] * x[1] - 1.0]))
//!     }
//! }
//!
//! szoqq_plugin::export!(Disc);
//! ```
//!
//! A panic in any of these is caught and reported as an error, unless the crate is built with
//! `panic = "abort"`.

#[doc(hidden)]
pub mod abi;
mod problem;

pub use problem::Problem;

/// The result of a plugin's work. `?` converts any error into it, and so does `"why".into()`.
pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// The error by which [`Plugin::evaluate`] says that the plant tripped, and why. That is an unsafe
/// sample, whose point is not tried again.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Tripped(pub String);

impl std::fmt::Display for Tripped {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Tripped {}

/// Something that szoqq can measure. Dropping it is the place to park a rig.
pub trait Plugin: Sized + Send + 'static {
    /// Makes an instance from the table `oracle.options`, which is `{}` if there is none.
    /// `szoqq check` calls this too, so it should not set a rig in motion.
    fn create(options_json: &str) -> Result<Self>;

    /// The dimensions, and whatever else is known without measuring.
    fn problem(&self) -> Problem;

    /// Measures the objective and the constraints at `x`. A constraint holds when it is at most 0.
    /// An error fails this sample alone.
    fn evaluate(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>)>;
}

/// Exports a type that implements [`Plugin`]. Call it once in a library.
#[macro_export]
macro_rules! export {
    ($plugin:ty) => {
        const _: () = {
            use ::std::ffi::{c_char, c_void};

            #[unsafe(no_mangle)]
            extern "C" fn szoqq_abi_version() -> u32 {
                $crate::abi::VERSION
            }

            $crate::export! { @forward $plugin,
                szoqq_oracle_create = create(
                    options: *const c_char, variables: *mut usize, constraints: *mut usize,
                    error: *mut c_char, size: usize
                ) -> *mut c_void;
                szoqq_oracle_evaluate = evaluate(
                    oracle: *mut c_void, x: *const f64, objective: *mut f64, constraints: *mut f64,
                    error: *mut c_char, size: usize
                ) -> i32;
                szoqq_oracle_destroy = destroy(oracle: *mut c_void) -> ();
            }
            $crate::export! { @names $plugin,
                szoqq_oracle_variable_name = Variables,
                szoqq_oracle_constraint_name = Constraints,
                szoqq_oracle_output_name = Outputs
            }
            $crate::export! { @numbers $plugin,
                szoqq_oracle_start = Start,
                szoqq_oracle_lower = Lower,
                szoqq_oracle_upper = Upper,
                szoqq_oracle_lipschitz = Lipschitz,
                szoqq_oracle_smoothness = Smoothness,
                szoqq_oracle_accuracy = Accuracy
            }
        };
    };
    (@forward $plugin:ty,
     $($symbol:ident = $function:ident($($name:ident: $kind:ty),*) -> $output:ty;)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $symbol($($name: $kind),*) -> $output {
            // SAFETY: the host keeps to the ABI, which is all that the function asks.
            unsafe { $crate::abi::$function::<$plugin>($($name),*) }
        }
    )*};
    (@names $plugin:ty, $($symbol:ident = $list:ident),*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $symbol(
            oracle: *mut c_void, index: usize, name: *mut c_char, size: usize,
        ) -> i32 {
            // SAFETY: as above.
            unsafe { $crate::abi::name::<$plugin>(oracle, $crate::abi::Names::$list, index, name, size) }
        }
    )*};
    (@numbers $plugin:ty, $($symbol:ident = $list:ident),*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $symbol(oracle: *mut c_void, values: *mut f64) -> i32 {
            // SAFETY: as above.
            unsafe { $crate::abi::numbers::<$plugin>(oracle, $crate::abi::Numbers::$list, values) }
        }
    )*};
}
