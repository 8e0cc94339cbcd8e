//! Progress, drawn on stderr when that is a terminal.

use std::cell::RefCell;
use std::sync::OnceLock;
use std::time::Duration;

use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle, WeakProgressBar};

use super::{Ui, printable};

static BARS: OnceLock<MultiProgress> = OnceLock::new();

thread_local! {
    static LATEST: RefCell<WeakProgressBar> = RefCell::default();
}

impl Ui {
    /// A spinner that goes away when dropped. Give it a length to have it count.
    pub fn progress(&self, message: impl std::fmt::Display) -> ProgressBar {
        let counter = |state: &indicatif::ProgressState, out: &mut dyn std::fmt::Write| {
            let _ = state.len().map(|length| write!(out, "{}/{length}", state.pos()));
        };
        let style =
            ProgressStyle::with_template("{spinner:.cyan} {msg} {counter}").expect("the template is valid");
        let bar = ProgressBar::no_length().with_style(style.with_key("counter", counter));
        let bar = BARS.get_or_init(MultiProgress::new).add(bar.with_finish(ProgressFinish::AndClear));
        bar.set_message(printable(message));
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(100));
        }
        LATEST.set(bar.downgrade());
        bar
    }
}

/// Takes any bars off the screen while `work` uses it.
pub(super) fn suspend<T>(work: impl FnOnce() -> T) -> T {
    match BARS.get() {
        Some(bars) => bars.suspend(work),
        None => work(),
    }
}

/// Has the newest spinner count, for work that is done out of its owner's sight.
pub(super) fn advance_latest(done: u64, total: u64) {
    if let Some(bar) = LATEST.with_borrow(WeakProgressBar::upgrade) {
        bar.set_length(total);
        bar.set_position(done);
    }
}
