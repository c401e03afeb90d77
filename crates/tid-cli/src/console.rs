//! Standard output and standard error: results to one, progress and warnings to the other.

use std::io::{self, IsTerminal, Write};
use std::ops::ControlFlow;
use std::process::ExitCode;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use serde_json::Value;
use tid_decomp::Progress;

use crate::args::Common;

/// Work shorter than this shows no progress bar.
const PATIENCE: Duration = Duration::from_millis(700);
/// Finer than any terminal draws the bar.
const BAR_STEPS: f64 = 1000.0;

/// The one place that prints.
#[derive(Debug)]
pub struct Console {
    json: bool,
    quiet: bool,
    /// Whether another process reports the result.
    is_mute: bool,
    bar: ProgressBar,
    warnings: Mutex<Vec<String>>,
}

impl Console {
    /// A console for these options.
    pub fn new(common: &Common) -> Self {
        let bar = ProgressBar::hidden();
        bar.set_length(BAR_STEPS as u64);
        if let Ok(style) = ProgressStyle::with_template("{msg:16} {bar:40} {percent:>3}% {elapsed}")
        {
            bar.set_style(style);
        }
        Self {
            json: common.json,
            quiet: common.quiet,
            is_mute: false,
            bar,
            warnings: Mutex::default(),
        }
    }

    /// The same console, printing nothing but a failure.
    pub fn muted(self) -> Self {
        Self { quiet: true, is_mute: true, ..self }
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

    /// A callback that draws a progress bar, on a terminal and once the work proves long.
    pub fn progress(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + use<> {
        let bar = self.bar.clone();
        let start = Instant::now();
        let wanted = !self.quiet && io::stderr().is_terminal();
        move |progress| {
            if wanted && start.elapsed() > PATIENCE {
                if bar.is_hidden() {
                    bar.reset();
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                }
                bar.set_message(format!("{}, mode {}", progress.stage, progress.mode));
                bar.set_position((progress.done * BAR_STEPS) as u64);
            }
            ControlFlow::Continue(())
        }
    }

    /// Removes the progress bar.
    pub fn end_progress(&self) {
        self.bar.finish_and_clear();
        self.bar.set_draw_target(ProgressDrawTarget::hidden());
    }

    /// Shows an error, and gives the exit status for it.
    pub fn fail(&self, error: &anyhow::Error) -> ExitCode {
        if let Some(usage) = error.downcast_ref::<clap::Error>() {
            _ = usage.print();
            return ExitCode::from(2);
        }
        // In one write, so that the output of other processes cannot cut into it.
        _ = io::stderr()
            .write_all(format!("error: {}\n", printable(&format!("{error:#}"))).as_bytes());
        ExitCode::FAILURE
    }
}

/// Control codes, and the marks that reorder text.
fn is_unsafe(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Text from a file, with nothing in it that a terminal would act on.
pub fn printable(text: &str) -> String {
    text.chars()
        .map(|c| if is_unsafe(c) { c.escape_default().collect() } else { String::from(c) })
        .collect()
}
