//! Rule evaluation with proofs, ranking and localisation.
