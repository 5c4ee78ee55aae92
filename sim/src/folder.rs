//! Writes a run as a case folder.

use crate::{Scenario, Survey};
use flate2::{Compression, write::GzEncoder};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

enum Output {
    Plain(File),
    Gzip(Box<GzEncoder<File>>),
}

impl Scenario {
    /// Writes `plan.toml`, `truth.json` and a capture for each tap into `folder`, which must exist.
    pub fn write_case(&self, folder: &Path) -> io::Result<Survey> {
        self.write_case_while(folder, |_| true)
    }

    /// The same, but gives up once `goes_on` says no. It is told the share of the run that is done.
    pub fn write_case_while(&self, folder: &Path, goes_on: impl FnMut(f64) -> bool) -> io::Result<Survey> {
        fs::write(folder.join("plan.toml"), tsndiag_model::format::write(&self.stated_plan()))?;
        fs::write(folder.join("truth.json"), serde_json::to_string_pretty(&self.truth())? + "\n")?;
        let mut outputs = Vec::new();
        for (tap, setup) in self.plan.taps.iter().zip(&self.taps) {
            if tap.name.contains(['/', '\\', ':']) {
                return Err(io::Error::other(format!("the tap {:?} cannot give its name to a file", tap.name)));
            }
            let name = format!("{}.{}{}", tap.name, setup.container.extension(), if setup.gzip { ".gz" } else { "" });
            let file = File::create(folder.join(name))?;
            outputs.push(if setup.gzip {
                Output::Gzip(Box::new(GzEncoder::new(file, Compression::fast())))
            } else {
                Output::Plain(file)
            });
        }
        let survey = self.record_while(&mut outputs, goes_on)?;
        for output in outputs {
            if let Output::Gzip(encoder) = output {
                encoder.finish()?;
            }
        }
        Ok(survey)
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Plain(file) => file.write(bytes),
            Self::Gzip(encoder) => encoder.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Plain(file) => file.flush(),
            Self::Gzip(encoder) => encoder.flush(),
        }
    }
}
