//! The top: telling a file's format, running its parser, and reading with several processes.

mod alone;
mod conform;
mod detect;
mod foreign;
mod team;
