//! Test problems, programs and plugins as oracles for szoqq.
