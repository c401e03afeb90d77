//! What a version of tid offers, in a form that can be stored and compared.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde_json::json;

/// Subjects, such as a flag or a function, and what is true of each. A later version may add
/// subjects and facts, and may lose none.
#[derive(Debug, Default, serde::Deserialize)]
pub struct Facts(BTreeMap<String, BTreeSet<String>>);

impl Facts {
    pub fn add(&mut self, subject: impl Into<String>, fact: impl Into<String>) {
        self.0.entry(subject.into()).or_default().insert(fact.into());
    }

    pub fn remove(&mut self, subject: &str, fact: &str) {
        if let Some(facts) = self.0.get_mut(subject) {
            facts.remove(fact);
        }
    }

    /// Each subject with each of its facts.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().flat_map(|(subject, facts)| {
            facts.iter().map(move |fact| (subject.as_str(), fact.as_str()))
        })
    }

    pub fn read(path: &Path) -> Result<Self> {
        let text = std::fs::read_to_string(path)
            .with_context(|| format!("cannot read {}", path.display()))?;
        let facts: Self = serde_json::from_str(&text)?;
        ensure!(!facts.0.is_empty(), "{} records nothing", path.display());
        Ok(facts)
    }

    /// Writes a JSON object with one subject on each line.
    pub fn write(&self, path: &Path) -> Result<()> {
        let mut lines = Vec::new();
        for (subject, facts) in &self.0 {
            lines.push(format!("{}: {}", json!(subject), json!(facts)));
        }
        std::fs::write(path, format!("{{\n{}\n}}\n", lines.join(",\n")))
            .with_context(|| format!("cannot write {}", path.display()))
    }

    /// A line for each subject that has lost something in `current`.
    pub fn lost_in(&self, current: &Self) -> Vec<String> {
        let mut lines = Vec::new();
        for (subject, released) in &self.0 {
            let Some(now) = current.0.get(subject) else {
                lines.push(format!("{subject}: is gone"));
                continue;
            };
            let lost: Vec<&String> = released.difference(now).collect();
            let gained: Vec<&String> = now.difference(released).collect();
            if !lost.is_empty() && gained.is_empty() {
                lines.push(format!("{subject}: has lost {lost:?}"));
            } else if !lost.is_empty() {
                lines.push(format!("{subject}: had {lost:?}, and has {gained:?}"));
            }
        }
        lines
    }

    /// Prints how `current` compares, and says whether it has kept everything.
    pub fn report(&self, part: &str, current: &Self) -> bool {
        let lost = self.lost_in(current);
        let verdict = if lost.is_empty() { "kept" } else { "BROKEN" };
        println!("{part}: {verdict} ({} facts of the release)", self.iter().count());
        for line in &lost {
            println!("  {line}");
        }
        lost.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn facts(json: serde_json::Value) -> Facts {
        serde_json::from_value(json).unwrap()
    }

    #[test]
    fn losses_are_reported_and_additions_are_not() {
        let released = facts(json!({"a": ["1"], "b": ["1", "2"], "c": ["1"], "d": ["1"]}));
        let current = facts(json!({"b": ["1"], "c": ["3"], "d": ["1", "2"], "e": ["1"]}));
        assert_eq!(
            released.lost_in(&current),
            ["a: is gone", r#"b: has lost ["2"]"#, r#"c: had ["1"], and has ["3"]"#]
        );
        assert!(!released.report("part", &current));
        assert!(released.report("part", &released));
    }

    #[test]
    fn a_record_reads_back_unless_it_is_empty() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let written = facts(json!({"a \"b\"": ["\t", "2"], "c": [""]}));
        written.write(file.path()).unwrap();
        assert_eq!(Facts::read(file.path()).unwrap().0, written.0);
        Facts::default().write(file.path()).unwrap();
        assert!(Facts::read(file.path()).is_err());
    }
}
