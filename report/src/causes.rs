//! How a cause is presented: its title, its location, and its symptoms in the order that convinces.

use crate::words::{capitalised, listed, percent};
use crate::{Diagnosis, FindingId};
use std::collections::HashSet;
use tsndiag_reasoner::{Cause, Role};
use tsndiag_symptoms::Place;

/// A cause below this probability, but for the first, gets one line.
const WORTH_DETAILS: f64 = 0.25;

impl Diagnosis {
    /// The causes to show in full, and a line for each of the others.
    pub(crate) fn causes_by_weight(&self, verbose: bool) -> (&[Cause], Vec<String>) {
        let causes = &self.reasoning.causes;
        let is_shown = |(rank, cause): &(usize, &Cause)| verbose || *rank == 0 || cause.probability >= WORTH_DETAILS;
        let (shown, others) = causes.split_at(causes.iter().enumerate().take_while(is_shown).count());
        (
            shown,
            others.iter().map(|cause| format!("{} ({})", self.title(cause, 6), percent(cause.probability))).collect(),
        )
    }

    /// `Gate window too short at sw2:p2 or sw3:p1`.
    pub fn title(&self, cause: &Cause, most_places: usize) -> String {
        let names: Vec<String> = cause.places.iter().map(|located| located.place.name(&self.plan)).collect();
        let label = capitalised(&cause.label);
        if names.is_empty() { label } else { format!("{label} at {}", listed(&names, most_places, "or")) }
    }

    /// Ports and devices only. A link is both its ports when it is the only place, and else its first end.
    pub fn location(&self, cause: &Cause) -> Vec<String> {
        let (plan, ends) = (&self.plan, if cause.places.len() == 1 { 2 } else { 1 });
        let names = cause.places.iter().flat_map(|located| match &located.place {
            Place::Link(link) => plan[*link].ends.iter().take(ends).map(|&end| plan.port_name(end)).collect(),
            place => vec![place.name(plan)],
        });
        let mut seen = HashSet::new();
        names.filter(|name| seen.insert(name.clone())).collect()
    }

    /// The symptoms that point to the cause, those of the strongest rule first.
    pub fn evidence(&self, cause: &Cause) -> Vec<FindingId> {
        let mut arguments: Vec<_> = cause.arguments.iter().filter(|argument| argument.role == Role::Proposes).collect();
        arguments.sort_by(|one, other| other.strength.total_cmp(&one.strength));
        let mut explained: HashSet<FindingId> = cause.explains.iter().copied().collect();
        let proposing = arguments.iter().flat_map(|argument| argument.findings.iter().copied());
        let evidence: Vec<FindingId> = proposing.filter(|id| explained.remove(id)).collect();
        if evidence.is_empty() { cause.explains.clone() } else { evidence }
    }

    /// The other symptoms that it explains.
    pub fn consequences(&self, cause: &Cause) -> Vec<FindingId> {
        let evidence: HashSet<FindingId> = self.evidence(cause).into_iter().collect();
        cause.explains.iter().copied().filter(|id| !evidence.contains(id)).collect()
    }
}
