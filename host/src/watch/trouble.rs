//! Telling the user of a fault once, however long it lasts.

use std::fmt::Display;

use crate::report::text;

pub fn warn(message: impl Display) {
    text::warn(&message.to_string());
}

/// A trouble that may last: it is reported when it starts, changes and ends.
#[derive(Default)]
pub struct Trouble(Option<String>);

impl Trouble {
    pub fn report(&mut self, cause: impl Display, message: impl Display) {
        let cause = cause.to_string();
        if self.0.as_ref() != Some(&cause) {
            warn(message);
            self.0 = Some(cause);
        }
    }

    pub fn end(&mut self, message: &str) {
        if self.0.take().is_some() {
            text::tell(message);
        }
    }
}
