//! What the command and the Python package share: names, labels, reviews and pictures of a result.
//!
//! This crate serves those two and `tid-io`. It opens no file.
#![doc(hidden)]

mod align;
mod as_fitted;
mod joined;
mod matching;
mod modes;
mod new_data;
mod review;
pub mod show;
mod spelling;

pub use self::align::align;
pub use self::as_fitted::{AsFitted, Options, Rereading};
pub use self::joined::check_gaps_beside_points;
pub use self::matching::{DeadPicks, Expected};
pub use self::modes::mode_named;
pub use self::new_data::{NewData, is_own_core};
pub use self::review::review;
pub use self::spelling::as_in_python;
