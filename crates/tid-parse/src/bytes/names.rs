//! What a file's name says.

use std::path::Path;

/// Whether the path is `-`, which stands for standard input.
pub fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

/// Whether the name ends in `.gz`.
pub fn is_gzipped(path: &Path) -> bool {
    path.extension().is_some_and(|last| last.eq_ignore_ascii_case("gz"))
}

/// The file's name, without its folder and without a final `.gz`.
pub fn without_gz(path: &Path) -> &Path {
    let name = if is_gzipped(path) { path.file_stem() } else { path.file_name() };
    Path::new(name.unwrap_or_default())
}

/// The extension before any `.gz`, in lower case.
pub fn extension(path: &Path) -> String {
    without_gz(path).extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}
