//! `projected` allocates nothing in the steady state, and little before it.

use allocation_counter::measure;
use szoqq_backends::conformance::Case;
use szoqq_core::backend::Solution;

use crate::build;

#[test]
fn only_the_first_solve_of_a_size_allocates() {
    for dense in [false, true] {
        let (mut backend, mut solution) = (build("projected").unwrap(), Solution::default());
        for index in 0..200 {
            // Every tenth case is unrelated to the last, so that the whole working set changes.
            let problem = Case::plain(20, 200, dense, index / 10, index % 10).subproblem;
            let heap = measure(|| backend.solve(&problem, &mut solution).unwrap());
            assert_eq!(heap.count_total > 0, index == 0, "solve {index}: {heap:?}");
        }
    }
}

#[test]
fn memory_is_of_the_order_of_d_squared_plus_m() {
    for (variables, rows) in [(10, 5000), (100, 200)] {
        let problem = Case::plain(variables, rows, true, 0, 0).subproblem;
        let heap = measure(|| drop(crate::solve("projected", &problem).unwrap()));
        let numbers = 4 * variables * variables + 6 * rows + 60 * variables;
        assert!(heap.bytes_max <= 8 * numbers as u64, "{variables} × {rows}: {heap:?}");
    }
}
