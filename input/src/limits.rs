//! The sizes past which input is refused, each well above real use.

/// Simulators say that they have failed with numbers of this size, such as 1e20.
pub const NO_VALUE: f64 = 1e19;

/// While a run's objective has stayed below this, one beyond [`NO_VALUE`] is such a failure. An
/// objective that really runs away passes through the sizes in between.
pub const ORDINARY_VALUE: f64 = 1e15;

/// The most variables in a problem. The methods keep dense d × d matrices.
pub const VARIABLES: usize = 2_000;

/// The most constraints in a problem. The methods keep dense d × m matrices.
pub const CONSTRAINTS: usize = 50_000;

/// The largest configuration file, in bytes. Parsing one may take hundreds of times its size.
pub const CONFIG_BYTES: u64 = 4 << 20;

/// The most rows with values in a table of measurements.
pub const TABLE_ROWS: usize = 100_000;

/// The largest study, table or case file, in bytes. Journals have no limit.
pub const FILE_BYTES: u64 = 32 << 20;

/// The most bytes that a part of a workbook, or a data frame, may come to as text.
pub const UNPACKED_BYTES: usize = 256 << 20;

/// Of a history's table up to this size a run keeps every column, in case a later limit needs one.
pub const WHOLE_TABLE_BYTES: usize = 256 << 10;

/// The longest line of a journal or of a program's reply, in bytes.
pub const LINE_BYTES: usize = 8 << 20;

/// The most copies of a program or an isolated plugin. Each holds a few open files.
pub const WORKERS: usize = 1_024;

/// The most random directions in one estimate of the gradients.
pub const DIRECTIONS: usize = 20_000;

/// The most old samples in a Gaussian process. A fit takes the cube of their number.
pub const REMEMBERED_SAMPLES: usize = 5_000;

/// The deepest nesting in an expression.
pub const EXPRESSION_DEPTH: usize = 200;

/// The longest expression, in bytes.
pub const EXPRESSION_BYTES: usize = 4 << 20;

/// The most buses in a power-flow case.
pub const BUSES: usize = 25_000;

/// The most rows in a matrix of a power-flow case.
pub const CASE_ROWS: usize = 200_000;

/// The most runs in a study.
pub const STUDY_RUNS: usize = 100_000;

/// The most axes in a study.
pub const STUDY_AXES: usize = 32;

/// The most targets for one problem of a study, and the most accuracies.
pub const STUDY_LEVELS: usize = 12;
