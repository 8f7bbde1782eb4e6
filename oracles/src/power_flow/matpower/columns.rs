//! The names that MATPOWER gives to the columns of its tables.

use std::ops::RangeInclusive;

/// A function such as `idx_bus`: the names of what it returns, and their values in that order.
pub(super) struct Index {
    pub function: &'static str,
    pub names: &'static str,
    runs: &'static [RangeInclusive<u8>],
}

pub(super) const INDICES: [Index; 4] = [
    Index {
        function: "idx_bus",
        names: "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN \
                LAM_P LAM_Q MU_VMAX MU_VMIN",
        runs: &[1..=4, 1..=17],
    },
    Index {
        function: "idx_gen",
        names: "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX \
                MU_QMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        runs: &[1..=10, 22..=25, 11..=21],
    },
    Index {
        function: "idx_brch",
        names: "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT \
                MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        runs: &[1..=11, 14..=19, 12..=13, 20..=21],
    },
    Index {
        function: "idx_cost",
        names: "PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST",
        runs: &[1..=2, 1..=5],
    },
];

impl Index {
    pub(super) fn values(&self) -> impl Iterator<Item = f64> {
        self.runs.iter().cloned().flatten().map(f64::from)
    }
}
