//! The arguments that several commands share.

mod common;
mod input;
mod method;
mod values;

pub use self::common::{Common, usage};
pub use self::input::InputArgs;
pub use self::method::{ColumnsArgs, CoreArgs, Job, MethodArgs, NamedArgs, SatArgs};
pub use self::values::{ErrorChoice, Ranks, positive, ranks, rule};
