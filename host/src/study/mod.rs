//! Traffic models, planning and the accuracy study.
