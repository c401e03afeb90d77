//! What all readers of rustdoc's JSON share.

use serde_json::Value;

/// The flags for that JSON, as both our checks and cargo-semver-checks need it.
pub const RUSTDOC_FLAGS: &str = "-Z unstable-options --output-format=json --cap-lints=allow \
    --document-private-items --document-hidden-items";

pub fn is_hidden(item: &Value) -> bool {
    item["attrs"].to_string().contains("doc(hidden)")
}

/// The items of a JSON array; none if it is something else.
pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}
