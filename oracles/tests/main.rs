//! Tests of the oracles through their settings.

mod process;
