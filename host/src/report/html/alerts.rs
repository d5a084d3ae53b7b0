//! What alerted, and when.

use std::fmt::{self, Write};

use super::{escape, whole};
use crate::stored::Alert;

/// The latest so many are listed.
const LISTED: usize = 200;

pub(super) fn write(out: &mut String, alerts: &[Alert]) -> fmt::Result {
    if alerts.is_empty() {
        return Ok(());
    }
    let time = |time: &str| escape(&time.get(..19).unwrap_or(time).replace('T', " "));
    let more = if alerts.len() > LISTED { format!(", of which the latest {LISTED}") } else { String::new() };
    write!(
        out,
        r#"<section class="alerts" id="alerts"><h2>Alerts <small>{}{more}; times in UTC</small></h2><table><thead><tr><th>Started<th class="who">Question<th class="who">Flow<th>Distinct<th>95% interval<th>Answered<th>Cleared
<tbody>"#,
        whole(alerts.len() as f64)
    )?;
    for alert in &alerts[alerts.len().saturating_sub(LISTED)..] {
        let [question, flow, element] =
            [&alert.question, &alert.flow, &alert.element].map(|text| escape(text));
        write!(
            out,
            r#"<tr><td>{}<td class="who"><mark>{question}</mark><td class="who"><bdi>{flow}</bdi>"#,
            time(&alert.time)
        )?;
        writeln!(
            out,
            r#"<td class="count">{} <small>{element}</small><td>{} – {}<td>{}<td>{}"#,
            whole(alert.estimate),
            whole(alert.low),
            whole(alert.high),
            alert.answered.map(whole).unwrap_or_default(),
            alert.cleared.as_deref().map_or("not yet".into(), time),
        )?;
    }
    out.write_str("</table></section>\n")
}
