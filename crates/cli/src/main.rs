//! The `siltflow` command.

fn main() -> std::process::ExitCode {
    siltflow_cli::main(std::env::args_os()).into()
}
