//! Modes by their names.

use tid_parse::{Error, Labels, Result};

/// The one mode of this name among the first `order`, if there is any.
///
/// # Errors
/// If several have it, as those of a moment do.
pub fn mode_named(labels: &Labels, order: usize, name: &str) -> Result<Option<usize>> {
    let modes: Vec<usize> = (0..order).filter(|&mode| labels.name(mode) == Some(name)).collect();
    if modes.len() > 1 {
        return Err(Error::new(format!(
            "several modes are named {name:?}; give a number from {modes:?}"
        )));
    }
    Ok(modes.first().copied())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_that_two_modes_have_names_neither() {
        let mut labels = Labels::new();
        for (mode, name) in ["city", "day", "city"].into_iter().enumerate() {
            labels.set_name(mode, name);
        }
        let mode = |name| mode_named(&labels, 3, name).map_err(|error| error.to_string());
        assert_eq!([mode("day"), mode("year")], [Ok(Some(1)), Ok(None)]);
        assert!(mode("city").unwrap_err().ends_with("from [0, 2]"));
    }
}
