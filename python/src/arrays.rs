//! NumPy arrays, to and from the library's vectors and matrices.

use numpy::ndarray::Array2;
use numpy::{AllowTypeChange, IntoPyArray, PyArray1, PyArray2, PyArrayLikeDyn};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

pub type Vector<'py> = Bound<'py, PyArray1<f64>>;
pub type Matrix<'py> = Bound<'py, PyArray2<f64>>;

/// Whatever `numpy.asarray` turns into floats.
pub type ArrayLike<'py> = PyArrayLikeDyn<'py, f64, AllowTypeChange>;

pub fn vector<'py>(py: Python<'py>, values: &[f64]) -> Vector<'py> {
    PyArray1::from_slice(py, values)
}

/// A matrix of `columns` columns. A row that is too short is filled up with NaN.
pub fn matrix<'py>(py: Python<'py>, rows: &[&[f64]], columns: usize) -> Matrix<'py> {
    let entry = |(row, column): (usize, usize)| rows[row].get(column).copied().unwrap_or(f64::NAN);
    Array2::from_shape_fn((rows.len(), columns), entry).into_pyarray(py)
}

/// The entries, row by row.
pub fn entries(array: &ArrayLike<'_>) -> Vec<f64> {
    array.as_array().iter().copied().collect()
}

/// The entries of `what`, row by row, if it has just this `shape`.
pub fn shaped(what: &str, array: &ArrayLike<'_>, shape: &[usize]) -> PyResult<Vec<f64>> {
    let view = array.as_array();
    if view.shape() == shape {
        return Ok(entries(array));
    }
    let message = format!("{what} must have the shape {shape:?}, not {:?}", view.shape());
    Err(PyValueError::new_err(message))
}
