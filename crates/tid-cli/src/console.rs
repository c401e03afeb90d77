//! Standard output and standard error: results to one, progress and warnings to the other.

use std::io::{self, IsTerminal, Write};
use std::ops::ControlFlow;
use std::sync::Mutex;

use anyhow::{Context, Result};
use serde_json::Value;
use tid_decomp::{Progress, Recipe};
use tid_front::show::{is_unsafe, printable};

use crate::activity::Activity;
use crate::args::Common;

/// The one place that prints.
#[derive(Debug)]
pub struct Console {
    json: bool,
    quiet: bool,
    /// Whether another process reports the result.
    is_mute: bool,
    /// `None` unless progress is shown.
    activity: Option<Activity>,
    warnings: Mutex<Vec<String>>,
}

impl Console {
    /// A console for these options.
    pub fn new(common: &Common) -> Self {
        Self {
            json: common.json,
            quiet: common.quiet,
            is_mute: false,
            activity: (!common.quiet && io::stderr().is_terminal()).then(Activity::new),
            warnings: Mutex::default(),
        }
    }

    /// The same console, printing nothing but a failure.
    pub fn muted(self) -> Self {
        Self { quiet: true, is_mute: true, activity: None, ..self }
    }

    /// Prints a line. A closed pipe is no error.
    pub fn print(&self, text: &str) -> Result<()> {
        if self.is_mute {
            return Ok(());
        }
        match writeln!(io::stdout(), "{text}") {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            outcome => outcome.context("cannot write to standard output"),
        }
    }

    /// Prints the JSON object, with the warnings so far, or else the text.
    pub fn report(&self, mut json: Value, text: &str) -> Result<()> {
        if !self.json {
            return self.print(text.trim_end());
        }
        json["warnings"] =
            self.warnings.lock().map(|warnings| warnings.clone()).unwrap_or_default().into();
        let mut escaped = String::new();
        for c in json.to_string().chars() {
            if is_unsafe(c) {
                escaped += &format!("\\u{:04x}", c as u32);
            } else {
                escaped.push(c);
            }
        }
        self.print(&escaped)
    }

    /// Shows each warning, and keeps it for the JSON.
    pub fn warn(&self, warnings: &[String]) {
        if !self.quiet {
            for warning in warnings {
                _ = writeln!(io::stderr(), "warning: {}", printable(warning));
            }
        }
        if let Ok(mut all) = self.warnings.lock() {
            all.extend_from_slice(warnings);
        }
    }

    /// Runs `work`, and on a terminal names it once the command proves long.
    pub fn during<T>(&self, name: &'static str, work: impl FnOnce() -> T) -> T {
        match &self.activity {
            Some(activity) => activity.show(name, work),
            None => work(),
        }
    }

    /// The callback of a decomposition that runs [`during`](Self::during) something.
    pub fn progress(
        &self,
        recipe: &Recipe,
    ) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + use<> {
        let callback = self.activity.as_ref().map(|activity| activity.callback(recipe));
        move |progress| callback.as_ref().map_or(ControlFlow::Continue(()), |show| show(progress))
    }

    /// Shows an error, and gives the exit status for it.
    pub fn fail(&self, error: &anyhow::Error) -> u8 {
        if let Some(usage) = error.downcast_ref::<clap::Error>() {
            _ = usage.print();
            return 2;
        }
        // In one write, so that the output of other processes cannot cut into it.
        _ = io::stderr()
            .write_all(format!("error: {}\n", printable(&format!("{error:#}"))).as_bytes());
        1
    }
}
