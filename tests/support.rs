//! Runs the command.

pub use siltflow_testing::*;
use std::process::{Command, Output};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_siltflow");

pub fn expect(code: i32, output: Output) -> String {
    let text = String::from_utf8_lossy(&output.stdout).into_owned()
        + &String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(code), "{text}");
    assert!(!text.contains("panicked"), "{text}");
    text
}

pub trait Commands {
    /// `program` with arguments that are split at spaces.
    fn tool(&self, program: &str, arguments: &str) -> Command;

    /// Runs siltflow, checks its exit code, and returns all that it printed.
    fn expect(&self, code: i32, arguments: &str) -> String {
        expect(code, self.tool(PROGRAM, arguments).output().unwrap())
    }

    fn run(&self, arguments: &str) -> String {
        self.expect(0, &format!("run case.json --backend cpu --threads 1 {arguments}"))
    }
}

impl Commands for Desk {
    fn tool(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.args(arguments.split_whitespace()).current_dir(self.path(""));
        command
    }
}
