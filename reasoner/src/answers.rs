//! What an engineer adds to a case by hand, as flags or in a file.

use serde::{Deserialize, Serialize};
use std::fmt;

const VERSION: u32 = 1;
const MAX_FILE_BYTES: usize = 1 << 20;

/// Places are written as in a plan: `sw2`, `sw2:p2`, or `sw2:p2 - sw3:p1` for a link.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case", deny_unknown_fields)]
pub enum Answer {
    /// The result of an inspection.
    Check { check: String, at: String, result: Outcome },
    /// This cause and its subclasses are not present: at one place, or anywhere.
    RuleOut {
        cause: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        at: Option<String>,
    },
    /// A symptom that was seen without a capture.
    Symptom { symptom: String, at: String },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Outcome {
    Fault,
    Ok,
}

#[derive(Debug, thiserror::Error, PartialEq, Eq)]
pub enum AnswerError {
    #[error("cannot read `{text}`: write it as {form}")]
    Flag { text: String, form: &'static str },
    #[error("{0}")]
    File(String),
    #[error("version {0} is not known; this tsndiag reads version {VERSION}")]
    Version(u32),
    #[error("an answers file may hold {MAX_FILE_BYTES} bytes at most")]
    TooLarge,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    version: u32,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    answer: Vec<Answer>,
}

impl Answer {
    /// Reads the value of `--answer`: `CHECK@PLACE=fault` or `CHECK@PLACE=ok`.
    pub fn check(text: &str) -> Result<Self, AnswerError> {
        let wrong = || AnswerError::Flag { text: text.to_owned(), form: "CHECK@PLACE=fault or CHECK@PLACE=ok" };
        let (subject, result) = text.rsplit_once('=').ok_or_else(wrong)?;
        let result = match result.trim() {
            "fault" => Outcome::Fault,
            "ok" => Outcome::Ok,
            _ => return Err(wrong()),
        };
        let (check, at) = name_and_place(subject).ok_or_else(wrong)?;
        Ok(Self::Check { check, at: at.ok_or_else(wrong)?, result })
    }

    /// Reads the value of `--rule-out`: `CAUSE` or `CAUSE@PLACE`.
    pub fn rule_out(text: &str) -> Result<Self, AnswerError> {
        let wrong = || AnswerError::Flag { text: text.to_owned(), form: "CAUSE or CAUSE@PLACE" };
        name_and_place(text).map(|(cause, at)| Self::RuleOut { cause, at }).ok_or_else(wrong)
    }

    /// Reads the value of `--symptom`: `SYMPTOM@PLACE`.
    pub fn symptom(text: &str) -> Result<Self, AnswerError> {
        match name_and_place(text) {
            Some((symptom, Some(at))) => Ok(Self::Symptom { symptom, at }),
            _ => Err(AnswerError::Flag { text: text.to_owned(), form: "SYMPTOM@PLACE" }),
        }
    }

    /// The flag and its value, to be pasted into a POSIX shell.
    pub fn as_arguments(&self) -> String {
        format!("{} {}", self.flag(), crate::template::shell_word(&self.to_string()))
    }

    /// The flag that takes this answer's text as its value.
    pub(crate) fn flag(&self) -> &'static str {
        match self {
            Self::Check { .. } => "--answer",
            Self::RuleOut { .. } => "--rule-out",
            Self::Symptom { .. } => "--symptom",
        }
    }
}

fn name_and_place(text: &str) -> Option<(String, Option<String>)> {
    let (name, place) = text.split_once('@').map_or((text, None), |(name, place)| (name, Some(place.trim())));
    (!name.trim().is_empty() && place != Some("")).then(|| (name.trim().to_owned(), place.map(str::to_owned)))
}

/// The value of the answer's flag.
impl fmt::Display for Answer {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Check { check, at, result: Outcome::Fault } => write!(out, "{check}@{at}=fault"),
            Self::Check { check, at, result: Outcome::Ok } => write!(out, "{check}@{at}=ok"),
            Self::RuleOut { cause, at: None } => out.write_str(cause),
            Self::RuleOut { cause: name, at: Some(at) } | Self::Symptom { symptom: name, at } => {
                write!(out, "{name}@{at}")
            }
        }
    }
}

/// Reads an answers file.
pub fn read_answers(text: &str) -> Result<Vec<Answer>, AnswerError> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    if text.len() > MAX_FILE_BYTES {
        return Err(AnswerError::TooLarge);
    }
    let unreadable = |error: toml::de::Error| AnswerError::File(error.to_string().trim_end().to_owned());
    // The version comes first, since a later one may have keys that this one refuses.
    match toml::from_str::<Versioned>(text).map_err(unreadable)?.version {
        VERSION => Ok(toml::from_str::<File>(text).map_err(unreadable)?.answer),
        other => Err(AnswerError::Version(other)),
    }
}

/// The text of an answers file.
pub fn write_answers(answers: &[Answer]) -> String {
    // Tables of strings always serialise.
    toml::to_string(&File { version: VERSION, answer: answers.to_vec() }).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    #[test]
    fn flags_read_back_what_they_print() {
        for text in ["tap@sw2:p2=ok", "inspectGates@sw2:p2 - sw3:p1=fault"] {
            assert_eq!(Answer::check(text).unwrap().to_string(), text);
        }
        assert_eq!(Answer::rule_out("LinkDown").unwrap(), Answer::RuleOut { cause: "LinkDown".into(), at: None });
        assert!(Answer::check("tap@sw2:p2=maybe").is_err());
        assert!(Answer::symptom("PacketLoss").is_err());
    }

    #[test]
    fn a_later_version_and_an_unknown_key_are_refused() {
        assert_eq!(read_answers("version = 2\nnew = 1"), Err(AnswerError::Version(2)));
        let error = read_answers("version = 1\n[[answer]]\nkind = 'rule-out'\ncause = 'A'\nplace = 'b'").unwrap_err();
        assert!(error.to_string().contains("place"), "{error}");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]
        #[test]
        fn any_text_survives_the_file(name in ".*", at in ".*") {
            let _ = (read_answers(&name), Answer::check(&name), Answer::symptom(&name), Answer::rule_out(&name));
            let answers = vec![
                Answer::Check { check: name.clone(), at: at.clone(), result: Outcome::Ok },
                Answer::RuleOut { cause: name.clone(), at: None },
                Answer::Symptom { symptom: name, at },
            ];
            prop_assert_eq!(read_answers(&write_answers(&answers)), Ok(answers));
        }
    }
}
