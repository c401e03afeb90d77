//! Reading data for a saved result, as its own input was read.

use std::collections::{BTreeMap, BTreeSet};

use tid_parse::{Labels, Settings};

/// Options by name, as a result records them.
pub type Options = BTreeMap<String, String>;

/// What is known before new data are read for a result.
pub struct Rereading<'a> {
    /// The result's options and labels, and the number of its modes.
    pub recorded: &'a Options,
    pub labels: &'a Labels,
    pub order: usize,
    /// The options for reading that the user has given now.
    pub given: &'a Options,
    /// Whether the data can be read twice, as a pipe cannot.
    pub is_repeatable: bool,
}

/// What reading has given.
pub struct AsFitted<T> {
    pub data: T,
    /// The options for reading that were taken from the result.
    pub inherited: Options,
}

impl Rereading<'_> {
    /// Reads with the fit's options where none is given. The data may be another kind of file than the fit's, so if that
    /// fails or names other modes, the given options are tried alone.
    ///
    /// `read` is told the options to inherit, and gives the data with their labels. Only an error that `is_of_content` leads to a
    /// second try.
    pub fn read<T, E>(
        &self,
        read: impl Fn(&Options) -> Result<(T, Labels), E>,
        is_of_content: impl Fn(&E) -> bool,
    ) -> Result<AsFitted<T>, E> {
        let mut inherited = Settings::default().or_recorded(self.recorded).record(None);
        inherited.retain(|name, _| !self.given.contains_key(name));
        // Other data have their own length, so the fit's is taken only if they cannot be read or matched without it.
        let length = inherited.remove_entry("max_rows");
        let mut outcome = read(&inherited);
        if length.is_some() && self.is_repeatable && outcome.as_ref().is_err_and(&is_of_content) {
            inherited.extend(length);
            outcome = read(&inherited);
        }
        let is_final = match &outcome {
            Ok((_, labels)) => self.names(labels) == self.names(self.labels),
            Err(error) => !is_of_content(error),
        };
        if !is_final && self.is_repeatable && !inherited.is_empty() {
            match read(&Options::new()) {
                Ok((data, _)) => return Ok(AsFitted { data, inherited: Options::new() }),
                Err(error) if !is_of_content(&error) => return Err(error),
                Err(_) => {}
            }
        }
        outcome.map(|(data, _)| AsFitted { data, inherited })
    }

    fn names<'l>(&self, labels: &'l Labels) -> BTreeSet<&'l str> {
        (0..self.order).filter_map(|mode| labels.name(mode)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn named(name: &str) -> Labels {
        let mut labels = Labels::new();
        labels.set_name(0, name);
        labels
    }

    /// The options that are inherited, where reading with them gives `first`, and without them works.
    fn inherited(first: Result<&str, &str>, is_repeatable: bool) -> Result<Vec<String>, String> {
        let options =
            |names: &[&str]| names.iter().map(|&name| (name.into(), "1".into())).collect();
        let recorded = options(&["key", "rank", "skip_rows"]);
        let given = options(&["key"]);
        let rereading = Rereading {
            recorded: &recorded,
            labels: &named("day"),
            order: 2,
            given: &given,
            is_repeatable,
        };
        let read = |options: &Options| {
            let name = if options.is_empty() { Ok("day") } else { first };
            name.map(|name| ((), named(name))).map_err(String::from)
        };
        Ok(rereading.read(read, |error| error != "stopped")?.inherited.into_keys().collect())
    }

    #[test]
    fn the_options_of_the_fit_are_dropped_only_if_they_fail_and_a_second_try_is_possible() {
        assert_eq!(inherited(Ok("day"), true).unwrap(), ["skip_rows"]);
        assert_eq!(inherited(Ok("other"), true).unwrap(), [""; 0]);
        assert_eq!(inherited(Err("malformed"), true).unwrap(), [""; 0]);
        assert_eq!(inherited(Err("malformed"), false).unwrap_err(), "malformed");
        assert_eq!(inherited(Err("stopped"), true).unwrap_err(), "stopped");
    }
}
