//! What linuxptp and other time services print: logs, configuration files, pmc, process lists.

use tsndiag_model::Mac;

/// All that one file says about time synchronisation.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Readings {
    /// The numbers of the lines that were understood, ascending.
    pub understood: Vec<usize>,
    /// The host name in the prefix of syslog or journal lines.
    pub host: Option<String>,
    /// Addresses of the device itself, from its own clock identity.
    pub own_addresses: Vec<Mac>,
}

impl Readings {
    pub fn is_empty(&self) -> bool {
        self.understood.is_empty()
    }
}

/// Takes all lines of a file with their numbers, prompts included, and passes over those of other tools.
pub fn read<'a>(_lines: impl IntoIterator<Item = (usize, &'a str)>) -> Readings {
    Readings::default()
}
