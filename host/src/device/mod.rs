//! The driver of a card, and its transports.
