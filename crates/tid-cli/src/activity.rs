//! The line on a terminal that says what the command is doing.

use std::ops::ControlFlow;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use tid_decomp::{Kind, Progress, Recipe};

/// A command that takes less than this shows nothing.
const PATIENCE: Duration = Duration::from_millis(300);
/// How often the line is drawn.
const TICK: Duration = Duration::from_millis(100);
/// Finer than any terminal draws the bar.
const BAR_STEPS: f64 = 1000.0;
/// The line with a share that is done, and without.
const WITH_BAR: &str = "{msg:18} {bar:40} {percent:>3}% {elapsed}";
const WITHOUT_BAR: &str = "{msg:18} {elapsed}";

#[derive(Debug)]
pub struct Activity {
    bar: ProgressBar,
    start: Instant,
}

impl Activity {
    pub fn new() -> Self {
        Self {
            bar: ProgressBar::with_draw_target(
                Some(BAR_STEPS as u64),
                ProgressDrawTarget::hidden(),
            ),
            start: Instant::now(),
        }
    }

    /// Runs `work` under this name. A thread of its own draws the line, since work can be long between reports.
    pub fn show<T>(&self, name: &'static str, work: impl FnOnce() -> T) -> T {
        set_style(&self.bar, WITHOUT_BAR);
        self.bar.reset();
        self.bar.set_message(name);
        let (running, has_ended) = mpsc::channel::<()>();
        thread::scope(|scope| {
            // Without a thread the work goes on unseen.
            _ = thread::Builder::new().spawn_scoped(scope, move || {
                let mut wait = PATIENCE.saturating_sub(self.start.elapsed());
                while has_ended.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
                    if self.bar.is_hidden() {
                        self.bar.set_draw_target(ProgressDrawTarget::stderr());
                    }
                    self.bar.tick();
                    wait = TICK;
                }
                self.bar.finish_and_clear();
                self.bar.set_draw_target(ProgressDrawTarget::hidden());
            });
            let _running = running;
            work()
        })
    }

    /// The callback by which a decomposition moves the line.
    pub fn callback(
        &self,
        recipe: &Recipe,
    ) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + use<> {
        let bar = self.bar.clone();
        let stages = Stages::of(recipe);
        move |Progress { stage, mode, done, .. }| {
            // The core is one step, of all modes.
            let is_core = stage == "core";
            set_style(&bar, if is_core { WITHOUT_BAR } else { WITH_BAR });
            bar.set_position((stages.share(stage, done) * BAR_STEPS) as u64);
            bar.set_message(if is_core {
                "finding the core".into()
            } else {
                format!("{stage}, mode {mode}")
            });
            ControlFlow::Continue(())
        }
    }
}

/// Where on one bar the stages of a decomposition end, by their usual shares of its time.
#[derive(Clone, Copy)]
struct Stages {
    selected: f64,
    improved: f64,
}

impl Stages {
    fn of(recipe: &Recipe) -> Self {
        let improved = if recipe.refine > 0 { 0.25 } else { 1.0 };
        // Only the default rule of a SatID takes long to improve on its first choice.
        let has_default_rule = recipe.select.as_deref().is_none_or(|name| name == "auto");
        let share = if recipe.kind == Kind::Sat && has_default_rule { 0.6 } else { 0.95 };
        Self { selected: share * improved, improved }
    }

    /// The share of the bar at which this share of a stage is done.
    fn share(self, stage: &str, done: f64) -> f64 {
        let (start, end) = match stage {
            "select" => (0.0, self.selected),
            "improve" => (self.selected, self.improved),
            "refine" => (self.improved, 1.0),
            "core" => (1.0, 1.0),
            _ => (0.0, 1.0),
        };
        start + done * (end - start)
    }
}

fn set_style(bar: &ProgressBar, template: &str) {
    if let Ok(style) = ProgressStyle::with_template(template) {
        bar.set_style(style);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_stage_begins_where_the_last_one_ends() {
        for (kind, refine) in [(Kind::Core, 0), (Kind::Core, 3), (Kind::Sat, 0), (Kind::Sat, 3)] {
            let mut recipe = Recipe::new(kind);
            recipe.refine = refine;
            let ends = |stage| [0.0, 1.0].map(|done| Stages::of(&recipe).share(stage, done));
            let shares = ["select", "improve", "refine", "core"].map(ends).concat();
            assert!(shares.is_sorted() && shares[0] == 0.0 && shares[7] == 1.0, "{shares:?}");
        }
    }
}
