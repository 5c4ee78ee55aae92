//! Network simulator with fault injection.
