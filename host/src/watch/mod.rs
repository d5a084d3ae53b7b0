//! From epochs to alerts.
