//! A progress bar that shows only on a terminal, and only once reading has taken a while.

use std::io::{self, Read};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use super::source::Reader;

const QUIET: Duration = Duration::from_millis(500);

pub(crate) struct Progress(ProgressBar);

impl Progress {
    /// `total` is the bytes in all inputs, if all are files.
    pub(crate) fn new(total: Option<u64>) -> Self {
        let template = match total {
            Some(_) => "{wide_bar} {bytes}/{total_bytes}, {bytes_per_sec}, {eta} left",
            None => "{spinner} {bytes}, {bytes_per_sec}",
        };
        let bar = ProgressBar::with_draw_target(total, ProgressDrawTarget::hidden())
            .with_style(ProgressStyle::with_template(template).expect("the template is valid"));
        Self(bar.with_finish(ProgressFinish::AndClear))
    }

    pub(crate) fn watch(&self, reader: Reader) -> Reader {
        Box::new(Watched { reader, bar: self.0.clone(), shown: false })
    }

    /// Runs `print` with the bar out of its way.
    pub(crate) fn suspend(&self, print: impl FnOnce()) {
        self.0.suspend(print);
    }
}

struct Watched {
    reader: Reader,
    bar: ProgressBar,
    shown: bool,
}

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        if !self.shown && self.bar.elapsed() > QUIET {
            self.shown = true;
            if self.bar.is_hidden() {
                self.bar.set_draw_target(ProgressDrawTarget::stderr());
            }
        }
        self.bar.inc(count as u64);
        Ok(count)
    }
}
