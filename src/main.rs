//! The `szoqq` command.

fn main() {}
