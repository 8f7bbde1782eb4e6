//! The site of an estimate, lent to a Python estimator for the length of one call.
//!
//! A Python object cannot hold a borrow, so `Site` is a ticket for the loan on this thread.

use std::sync::atomic::{AtomicU64, Ordering};

use numpy::IntoPyArray;
use numpy::ndarray::Array2;
use pyo3::exceptions::{PyBaseException, PyRuntimeError};
use pyo3::prelude::*;
use scoped_tls_hkt::scoped_thread_local;
use szoqq::Stop;
use szoqq::estimator::{self, Gradients};
use szoqq::nalgebra::{DMatrix, DVector};

use crate::arrays::{self, ArrayLike, Matrix, Vector};

pyo3::create_exception!(
    szoqq,
    EstimateAbandoned,
    PyBaseException,
    "Unwinds an estimator when the run has ended, or wants other probes."
);

struct Loan<'s, 'a> {
    ticket: u64,
    site: &'s mut estimator::Site<'a>,
    stop: Option<Stop>,
}

/// Hides the lifetimes of a [`Loan`].
trait Lent {
    fn act(&mut self, ticket: u64, action: &mut Action<'_>) -> PyResult<()>;
}

type Action<'f> = dyn FnMut(&mut estimator::Site<'_>) -> Result<(), Stop> + 'f;

impl Lent for Loan<'_, '_> {
    fn act(&mut self, ticket: u64, action: &mut Action<'_>) -> PyResult<()> {
        if ticket != self.ticket {
            return Err(expired());
        }
        self.stop = self.stop.take().or_else(|| action(self.site).err());
        self.stop.as_ref().map_or(Ok(()), |_| Err(EstimateAbandoned::new_err(())))
    }
}

scoped_thread_local!(static mut LOAN: for<'l> &'l mut (dyn Lent + 'l));

/// Runs `borrower` with the site. A stop is passed on even if Python code has swallowed it.
pub fn lend<T>(
    site: &mut estimator::Site<'_>,
    borrower: impl FnOnce(Site) -> T,
) -> Result<T, Stop> {
    static TICKETS: AtomicU64 = AtomicU64::new(0);
    let ticket = TICKETS.fetch_add(1, Ordering::Relaxed);
    let mut loan = Loan { ticket, site, stop: None };
    let returned = LOAN.set(&mut loan, || borrower(Site { ticket }));
    loan.stop.map_or(Ok(returned), Err)
}

fn expired() -> PyErr {
    PyRuntimeError::new_err("a site can be used only by the estimator's own call, on its thread")
}

/// The point at which gradients are wanted, and the room to probe around it.
#[pyclass(module = "szoqq", frozen)]
pub struct Site {
    ticket: u64,
}

/// A measured probe.
#[pyclass(module = "szoqq", frozen, from_py_object)]
#[derive(Clone)]
pub struct Probe(estimator::Probe);

#[pymethods]
impl Probe {
    #[getter]
    fn displacement<'py>(&self, py: Python<'py>) -> Vector<'py> {
        arrays::vector(py, self.0.displacement.as_slice())
    }

    #[getter]
    fn values<'py>(&self, py: Python<'py>) -> Vector<'py> {
        arrays::vector(py, self.0.values.as_slice())
    }
}

impl Site {
    fn try_with<T>(
        &self,
        mut action: impl FnMut(&mut estimator::Site<'_>) -> Result<T, Stop>,
    ) -> PyResult<T> {
        let mut answer = None;
        if LOAN.is_set() {
            let mut keep =
                |site: &mut estimator::Site<'_>| action(site).map(|it| answer = Some(it));
            LOAN.with(|loan| loan.act(self.ticket, &mut keep))?;
        }
        answer.ok_or_else(expired)
    }

    fn with<T>(&self, mut action: impl FnMut(&mut estimator::Site<'_>) -> T) -> PyResult<T> {
        self.try_with(|site| Ok(action(site)))
    }

    fn displacement(&self, array: &ArrayLike<'_>) -> PyResult<DVector<f64>> {
        arrays::shaped("a displacement", array, &[self.dimension()?]).map(DVector::from_vec)
    }

    fn estimate<'py>(
        &self,
        py: Python<'py>,
        probes: Vec<Probe>,
        rule: impl Fn(&mut estimator::Site<'_>, &[estimator::Probe]) -> Result<Gradients, Stop> + Sync,
    ) -> PyResult<(Matrix<'py>, Vector<'py>)> {
        let probes: Vec<_> = probes.into_iter().map(|probe| probe.0).collect();
        let Gradients { vectors, errors, .. } =
            py.detach(|| self.try_with(|site| rule(site, &probes)))?;
        let vectors = Array2::from_shape_fn(vectors.shape(), |index| vectors[index]);
        Ok((vectors.into_pyarray(py), arrays::vector(py, errors.as_slice())))
    }
}

#[pymethods]
impl Site {
    #[getter]
    fn dimension(&self) -> PyResult<usize> {
        self.with(|site| site.dimension())
    }

    #[getter]
    fn position<'py>(&self, py: Python<'py>) -> PyResult<Vector<'py>> {
        self.with(|site| arrays::vector(py, site.position().as_slice()))
    }

    #[getter]
    fn values<'py>(&self, py: Python<'py>) -> PyResult<Vector<'py>> {
        self.with(|site| arrays::vector(py, site.values().as_slice()))
    }

    #[getter]
    fn smoothness<'py>(&self, py: Python<'py>) -> PyResult<Vector<'py>> {
        self.with(|site| arrays::vector(py, site.smoothness()))
    }

    #[getter]
    fn length(&self) -> PyResult<f64> {
        self.with(|site| site.length())
    }

    #[getter]
    fn radius(&self) -> PyResult<f64> {
        self.with(|site| site.radius())
    }

    fn random_uniform(&self) -> PyResult<f64> {
        self.with(|site| site.random_uniform())
    }

    fn random_normal(&self) -> PyResult<f64> {
        self.with(|site| site.random_normal())
    }

    fn safe_fraction(&self, displacement: ArrayLike<'_>) -> PyResult<f64> {
        let displacement = self.displacement(&displacement)?;
        self.with(|site| site.safe_fraction(&displacement))
    }

    fn roomier_side<'py>(&self, displacement: ArrayLike<'py>) -> PyResult<Vector<'py>> {
        let (py, displacement) = (displacement.py(), self.displacement(&displacement)?);
        self.with(|site| arrays::vector(py, site.roomier_side(displacement.clone()).as_slice()))
    }

    fn measure(&self, displacements: &Bound<'_, PyAny>) -> PyResult<Vec<Probe>> {
        let rows = displacements.try_iter()?.map(|row| self.displacement(&row?.extract()?));
        let rows = rows.collect::<PyResult<Vec<_>>>()?;
        let probes = displacements.py().detach(|| self.try_with(|site| site.measure(&rows)))?;
        Ok(probes.into_iter().map(Probe).collect())
    }

    fn linear_estimate<'py>(
        &self,
        probes: Vec<Probe>,
        weights: ArrayLike<'py>,
    ) -> PyResult<(Matrix<'py>, Vector<'py>)> {
        let (py, rows, columns) = (weights.py(), self.dimension()?, probes.len());
        let what = "the weights, a column for each probe,";
        let weights = arrays::shaped(what, &weights, &[rows, columns])?;
        let weights = DMatrix::from_row_slice(rows, columns, &weights);
        self.estimate(py, probes, |site, probes| site.linear_estimate(probes, &weights))
    }

    fn least_squares<'py>(
        &self,
        py: Python<'py>,
        probes: Vec<Probe>,
    ) -> PyResult<(Matrix<'py>, Vector<'py>)> {
        self.estimate(py, probes, |site, probes| site.least_squares(probes))
    }
}
