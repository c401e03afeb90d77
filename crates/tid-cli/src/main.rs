//! The `tid` command.

#[global_allocator]
static ALLOCATOR: tid_decomp::HugePages = tid_decomp::HugePages;

fn main() -> std::process::ExitCode {
    tid_cli::main()
}
