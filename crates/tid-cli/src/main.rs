//! The `tid` command.

#[global_allocator]
static ALLOCATOR: tid_cli::Allocator = tid_cli::Allocator;

fn main() -> std::process::ExitCode {
    tid_cli::main()
}
