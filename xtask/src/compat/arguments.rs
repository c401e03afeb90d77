//! The commands, flags, aliases and values that `tid` and `tid-mpi` accept.
//!
//! A subject is the start of a command line, such as `tid core --select`, and its facts are the words
//! that may come next. A line is tried by ending it with `--help`: the parser then checks all that
//! comes before, and nothing runs.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::{Command, Output};

use anyhow::{Context, Result};
use clap::error::ErrorKind;

use super::facts::Facts;
use super::tree::Programs;

/// The fact of a subject that is complete without another word: a command or a switch.
const ALONE: &str = "";
/// What accepts this word accepts any, as a path does.
const ANY_TEXT: &str = "any-text";
/// What accepts one of these takes numbers, so no names need be tried on it.
const NUMBERS: [&str; 2] = ["7", "0.5"];
/// Values that the source does not spell out: forms of numbers, and the words of other libraries.
const SAMPLES: &str = "0 1 7 32 0.5 1e-3 2,3,4 1:9 1:9:2 max,nuclear power:1.5 kfjlt:50 \
    2k 500M 1.5G 1T 16GB 2KiB yes no y n true false t f on off utf-8 utf-16le latin-1 windows-1252";
/// No name of a flag or a value is longer, and most other literals are.
const LONGEST_NAME: usize = 16;

/// The released facts that these parsers accept.
pub fn still_accepted(released: &Facts, parsers: &[clap::Command]) -> Facts {
    let mut parsers = parsers.to_vec();
    let mut accepted = Facts::default();
    for (subject, word) in released.iter() {
        let line = trial(subject, word);
        let Some(parser) = parsers.iter_mut().find(|parser| parser.get_name() == line[0]) else {
            continue;
        };
        if let Err(error) = parser.try_get_matches_from_mut(&line)
            && matches!(error.kind(), ErrorKind::DisplayHelp | ErrorKind::DisplayVersion)
        {
            accepted.add(subject, word);
        }
    }
    accepted
}

/// The command line that tries a word after a subject.
fn trial<'a>(subject: &'a str, word: &'a str) -> Vec<&'a str> {
    let mut line: Vec<&str> = subject.split(' ').collect();
    if word != ALONE {
        line.push(word);
    }
    // The command `help` takes no flag, and prints the help by itself.
    if line.get(1) != Some(&"help") {
        line.push("--help");
    }
    line
}

/// All that the built programs accept. Their help leaves out aliases, so every short string
/// literal of the source is tried too, as a command, as a flag and as a value.
pub fn discover(programs: &Programs) -> Result<Facts> {
    let mut literals = BTreeSet::new();
    add_literals(&programs.source.join("crates"), &mut literals)?;
    let mut search = Search { programs, literals, names: BTreeMap::new(), facts: Facts::default() };

    search.add_flags("tid")?;
    for word in search.candidates("tid")? {
        if search.accepts("tid", &word)? {
            let command = format!("tid {word}");
            search.facts.add(&command, ALONE);
            if word != "help" {
                search.add_values(&command, &command)?;
                search.add_flags(&command)?;
            }
        }
    }

    // Each start of tid-mpi is slow, and it has only commands and flags that tid has.
    let mut shared = Facts::default();
    let mut has_command = BTreeMap::new();
    for (subject, word) in search.facts.iter() {
        let subject = subject.replacen("tid", "tid-mpi", 1);
        let start = subject.split(' ').take(2).collect::<Vec<_>>().join(" ");
        if !has_command.contains_key(&start) {
            let is_flag = start.contains(" -");
            has_command.insert(start.clone(), is_flag || search.accepts(&start, ALONE)?);
        }
        if has_command[&start] && search.accepts(&subject, word)? {
            shared.add(subject, word);
        }
    }
    for (subject, word) in shared.iter() {
        search.facts.add(subject, word);
    }
    Ok(search.facts)
}

/// Adds the short string literals of every Rust file in a folder.
fn add_literals(folder: &Path, literals: &mut BTreeSet<String>) -> Result<()> {
    for entry in folder.read_dir()? {
        let path = entry?.path();
        if path.is_dir() && !path.ends_with("tests") {
            add_literals(&path, literals)?;
        } else if path.extension() == Some("rs".as_ref()) {
            // The text between two literals is taken too, which only costs a trial.
            for text in std::fs::read_to_string(&path)?.split('"') {
                if may_be_name(text) {
                    literals.insert(text.to_owned());
                    literals.insert(text.replace("\\t", "\t"));
                }
            }
        }
    }
    Ok(())
}

/// Whether a text is a short word in lower case, or a mark such as `,` or `\t`.
fn may_be_name(text: &str) -> bool {
    let is_word = text.chars().all(|c| c.is_ascii_lowercase() || c == '-');
    let is_mark = text == "\\t" || (text.len() == 1 && text != "\n");
    (is_word || is_mark) && (1..=LONGEST_NAME).contains(&text.len()) && !text.starts_with('-')
}

struct Search<'a> {
    programs: &'a Programs,
    literals: BTreeSet<String>,
    /// The names that a flag was found to accept. Other commands with that flag try only those.
    names: BTreeMap<String, Vec<String>>,
    facts: Facts,
}

impl Search<'_> {
    fn run(&self, subject: &str, word: &str) -> Result<Output> {
        let line = trial(subject, word);
        let mut command = Command::new(self.programs.built.join(line[0]));
        // Open MPI then starts no daemon, and looks for no network.
        command.env("OMPI_MCA_ess_singleton_isolated", "1");
        command.env("OMPI_MCA_pml", "ob1").env("OMPI_MCA_btl", "self");
        command.args(&line[1..]).output().with_context(|| format!("cannot run {}", line[0]))
    }

    fn accepts(&self, subject: &str, word: &str) -> Result<bool> {
        Ok(self.run(subject, word)?.status.success())
    }

    /// The words of a command's help, flags among them.
    fn help_words(&self, command: &str) -> Result<BTreeSet<String>> {
        let help = String::from_utf8(self.run(command, ALONE)?.stdout)?;
        let words = help.split(|c: char| !c.is_ascii_alphanumeric() && c != '-');
        Ok(words.filter(|word| !word.is_empty()).map(String::from).collect())
    }

    /// The words that may be names of values in a command, or of its subcommands.
    fn candidates(&self, command: &str) -> Result<BTreeSet<String>> {
        let mut words = self.help_words(command)?;
        words.retain(|word| may_be_name(word));
        words.extend(self.literals.iter().cloned());
        Ok(words)
    }

    fn add_flags(&mut self, command: &str) -> Result<()> {
        let mut flags = self.help_words(command)?;
        for literal in &self.literals {
            if literal.chars().all(|c| c.is_ascii_lowercase() || c == '-') {
                flags.insert(format!("--{literal}"));
            }
        }
        flags.retain(|flag| flag.starts_with('-') && !flag.ends_with('-'));
        for flag in flags {
            let subject = format!("{command} {flag}");
            let output = self.run(&subject, ALONE)?;
            if output.status.success() {
                self.facts.add(subject, ALONE);
            } else if String::from_utf8_lossy(&output.stderr).contains("a value is required") {
                self.add_values(command, &subject)?;
            }
        }
        Ok(())
    }

    /// Adds the values of a subject: a flag of `command`, or `command` itself for its first argument.
    fn add_values(&mut self, command: &str, subject: &str) -> Result<()> {
        if self.accepts(subject, ANY_TEXT)? {
            self.facts.add(subject, ANY_TEXT);
            return Ok(());
        }
        let flag = subject.rsplit(' ').next().unwrap_or_default().to_owned();
        let mut words: Vec<String> = SAMPLES.split(' ').map(String::from).collect();
        if let Some(names) = self.names.get(&flag) {
            words.extend_from_slice(names);
        } else if !self.accepts(subject, NUMBERS[0])? && !self.accepts(subject, NUMBERS[1])? {
            words.extend(self.candidates(command)?);
        }
        let mut accepted = Vec::new();
        for word in words {
            if self.accepts(subject, &word)? {
                self.facts.add(subject, &word);
                accepted.push(word);
            }
        }
        self.names.entry(flag).or_insert(accepted);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use clap::{Arg, ArgAction};

    use super::*;

    #[test]
    fn a_lost_command_flag_alias_or_value_is_found() {
        let core = clap::Command::new("core")
            .arg(Arg::new("select").long("select").value_parser(["max"]))
            .arg(Arg::new("refit").long("refit"))
            .arg(Arg::new("quiet").long("quiet").action(ArgAction::SetTrue));
        let released = serde_json::json!({
            "tid help": [""],
            "tid core": [""],
            "tid core --quiet": [""],
            "tid core --refit": [""],
            "tid core --rule": ["max"],
            "tid core --select": ["max", "nuclear"],
            "tid core -q": [""],
            "tid sat": [""],
            "tid-mpi core": [""],
        });
        let released: Facts = serde_json::from_value(released).unwrap();
        let current = still_accepted(&released, &[clap::Command::new("tid").subcommand(core)]);
        let expected = [
            "tid core --refit: is gone",
            "tid core --rule: is gone",
            r#"tid core --select: has lost ["nuclear"]"#,
            "tid core -q: is gone",
            "tid sat: is gone",
            "tid-mpi core: is gone",
        ];
        assert_eq!(released.lost_in(&current), expected);
    }
}
