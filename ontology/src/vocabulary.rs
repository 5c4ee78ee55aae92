//! The names that the program itself relies on. Every table of terms starts with them, so they are constants.

use crate::Term;

pub const TSN: &str = "https://w3id.org/tsndiag/ontology#";
pub const CASE: &str = "https://w3id.org/tsndiag/case#";
pub(crate) const RULE: &str = "https://w3id.org/tsndiag/rules#";
pub(crate) const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
pub(crate) const RDFS: &str = "http://www.w3.org/2000/01/rdf-schema#";
pub(crate) const OWL: &str = "http://www.w3.org/2002/07/owl#";
pub const XSD: &str = "http://www.w3.org/2001/XMLSchema#";
pub(crate) const SKOS: &str = "http://www.w3.org/2004/02/skos/core#";
pub(crate) const SWRL: &str = "http://www.w3.org/2003/11/swrl#";
pub(crate) const SWRLB: &str = "http://www.w3.org/2003/11/swrlb#";

/// Predeclared in queries, and used in exports.
pub const PREFIXES: [(&str, &str); 12] = [
    ("tsn", TSN),
    ("case", CASE),
    ("rule", RULE),
    ("rdf", RDF),
    ("rdfs", RDFS),
    ("owl", OWL),
    ("xsd", XSD),
    ("skos", SKOS),
    ("swrl", SWRL),
    ("swrlb", SWRLB),
    ("sosa", "http://www.w3.org/ns/sosa/"),
    ("prov", "http://www.w3.org/ns/prov#"),
];

macro_rules! well_known {
    ($($constant:ident = $namespace:ident $name:literal,)*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Position { $($constant),* }
        $(pub const $constant: Term = Term(Position::$constant as u32);)*
        pub(crate) const WELL_KNOWN: &[(&str, &str)] = &[$(($namespace, $name)),*];
    };
}

well_known! {
    LABEL = RDFS "label",
    DEFINITION = SKOS "definition",
    FINDING = TSN "Finding",
    SYMPTOM = TSN "Symptom",
    PASSED_CHECK = TSN "PassedCheck",
    MEASUREMENT = TSN "Measurement",
    REMARK = TSN "Remark",
    CAUSE = TSN "Cause",
    ACTION = TSN "Action",
    INSPECTION = TSN "Inspection",
    TAP_INSPECTION = TSN "TapInspection",
    HAS_CAUSE = TSN "hasCause",
    IS_EXPLAINED_BY = TSN "isExplainedBy",
    SPEAKS_AGAINST = TSN "speaksAgainst",
    DO_ACTION = TSN "doAction",
    DETECTS = TSN "detects",
    PRIOR = TSN "prior",
    SPECIFIC_FROM = TSN "specificFrom",
    LEAK = TSN "leak",
    STRENGTH = TSN "strength",
    SCALED_BY = TSN "scaledBy",
    SETTING = TSN "setting",
    COMMAND = TSN "command",
    CONFIRM = TSN "confirm",
    EFFORT = TSN "effort",
    ONLY_STATED = TSN "onlyStated",
}

/// Whether OWL itself gives this name its meaning, so that no file needs to declare it.
pub(crate) fn is_reserved(iri: &str) -> bool {
    [RDF, RDFS, OWL, XSD].iter().any(|namespace| iri.starts_with(namespace))
}
