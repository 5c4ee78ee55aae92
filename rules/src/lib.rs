//! The fault models, in SWRL.
