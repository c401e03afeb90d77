//! The `tid` command.

use std::process::ExitCode;

use tid_cli::Guarded;
use tid_linalg::HugePages;

#[global_allocator]
static ALLOCATOR: Guarded<HugePages> = Guarded(HugePages);

fn main() -> ExitCode {
    tid_cli::main(std::env::args_os()).into()
}
