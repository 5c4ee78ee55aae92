//! The OWL ontology, facts as RDF, and SPARQL.
