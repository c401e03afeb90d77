//! The `tid` command.

fn main() -> std::process::ExitCode {
    tid_cli::main()
}
