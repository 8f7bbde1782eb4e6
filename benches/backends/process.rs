//! The paper's 4,800 samples of opf30, timed as a whole process with its journal on disk.

use std::process::Command;
use std::time::Instant;

use szoqq::Outcome;

use crate::recording::example_path;

pub fn paper_run() -> crate::Result<()> {
    println!("\n## The paper's 4,800 samples of opf30\n\nSeconds by the clock, fastest of 3\n");
    println!("| backend | whole process | oracle | backend | cost | unsafe samples |");
    println!("|---|---|---|---|---|---|");
    for backend in ["projected", "socp"] {
        let runs: crate::Result<Vec<_>> = (0..3).map(|_| run(backend)).collect();
        let fastest = runs?.into_iter().min_by(|left, right| left.0.total_cmp(&right.0));
        let (seconds, outcome) = fastest.ok_or("no run")?;
        println!(
            "| {backend} | {seconds:.3} | {:.3} | {:.4} | {:.2} | {} |",
            outcome.seconds.oracle,
            outcome.seconds.backend,
            outcome.objective.ok_or("no feasible sample")?,
            outcome.unsafe_samples,
        );
    }
    Ok(())
}

fn run(backend: &str) -> crate::Result<(f64, Outcome)> {
    let folder = tempfile::tempdir()?;
    let mut command = Command::new(env!("CARGO_BIN_EXE_szoqq"));
    command.args(["run", &example_path("opf30"), "--json", "--out"]).arg(folder.path().join("run"));
    command.args(["--set", "stop.max_samples=4800", "--set", &format!("backend.type={backend}")]);
    let clock = Instant::now();
    let output = command.output()?;
    let seconds = clock.elapsed().as_secs_f64();
    match serde_json::from_slice::<Outcome>(&output.stdout) {
        Ok(outcome) if outcome.samples == 4800 => Ok((seconds, outcome)),
        _ => Err(format!("the run did not take its 4,800 samples: {output:?}").into()),
    }
}
