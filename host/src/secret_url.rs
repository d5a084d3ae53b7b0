//! URLs that may hold a password.

use url::Url;

/// The user and the password, as they were before they were escaped.
pub fn login(url: &Url) -> (Option<String>, Option<String>) {
    let plain = |text: &str| percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned();
    (Some(url.username()).filter(|user| !user.is_empty()).map(plain), url.password().map(plain))
}

/// Whether some text is a URL with a user, a token or a password, or may be a mistyped one.
pub fn has_login(text: &str) -> bool {
    Url::parse(text).map_or(text.contains('@'), |url| login(&url) != (None, None))
}
