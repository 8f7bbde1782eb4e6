//! The `szoqq` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    if let Ok(executable) = std::env::current_exe() {
        szoqq::cli::set_plugin_host(executable, Vec::new());
    }
    ExitCode::from(szoqq::cli::main(std::env::args_os()))
}
