//! The `siltflow` command, for its binary and for the Python package.
//!
//! Internal to `siltflow`: no stable API.

mod arguments;
mod inspect;
mod launcher;
#[cfg(feature = "mpi")]
mod mpi_comm;
mod run;
mod stop;
mod studies;
mod sweep;

use arguments::{Arguments, Command};
use clap::{CommandFactory, Parser};
use siltflow_engine::{Error, Hardware, Team};
use std::io::Write;

/// Returns the exit code. The first argument is the program's name.
pub fn main(arguments: impl IntoIterator<Item = std::ffi::OsString>) -> u8 {
    let command = Arguments::parse_from(arguments).command;
    let work = |team: Team| match execute(&command, &team) {
        Ok(()) => 0,
        Err(error) => {
            // Every rank has the same error.
            if team.is_leader() {
                say(&format!("error: {error}"));
            }
            error.exit_code()
        }
    };
    match command {
        // These write no file, so each process of a launcher may answer for itself.
        Command::Check(_)
        | Command::Devices { .. }
        | Command::Schema
        | Command::Completions { .. } => work(Team::default()),
        _ => launcher::with_team(work),
    }
}

fn execute(command: &Command, team: &Team) -> Result<(), Error> {
    match command {
        Command::Run(arguments) => run::run(arguments, team),
        _ if team.size() > 1 => Err(Error::Input(
            "only `run` shares its work among several ranks; start this command as one process"
                .into(),
        )),
        Command::Sweep(arguments) => sweep::sweep(arguments),
        Command::Check(arguments) => inspect::check(arguments),
        Command::New { example } => inspect::new(example.as_deref()),
        Command::Devices { test: false } => inspect::devices(),
        Command::Devices { test: true } => inspect::test_devices(),
        Command::Schema => print(&format!("{:#}\n", siltflow_case::schema())),
        Command::Validate(arguments) => studies::validate(arguments),
        Command::Calibrate(command) => studies::calibrate(command),
        Command::Bench(arguments) => studies::bench(arguments),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "siltflow", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
    }
}

/// Says what a command of many cases runs on, and why not on a GPU.
fn introduce(hardware: &Hardware) {
    hardware.warnings.iter().for_each(|warning| say(&format!("warning: {warning}")));
    say(&format!("back end: {} ({})", hardware.backend(), hardware.description()));
}

/// Writes to standard output. A reader that has seen enough, such as `head`, is no error.
fn print(text: &str) -> Result<(), Error> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::Failed(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error. A run must outlive a closed terminal or a full log.
fn say(line: &str) {
    let _ = writeln!(std::io::stderr(), "{line}");
}
