//! The `proxlin` command.

fn main() -> std::process::ExitCode {
    proxlin_cli::run(std::env::args_os()).into()
}
