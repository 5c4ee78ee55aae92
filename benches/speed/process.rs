//! Runs a process and measures its wall time and, through GNU time, its peak memory.

use crate::Result;
use std::ffi::OsStr;
use std::io;
use std::path::{Path, PathBuf};
use std::process::{ChildStdin, Command, Stdio};
use std::time::Instant;

#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    pub megabytes: Option<f64>,
}

impl Cost {
    pub fn and_then(self, next: Self) -> Self {
        Self {
            seconds: self.seconds + next.seconds,
            megabytes: self.megabytes.zip(next.megabytes).map(|(a, b)| a.max(b)),
        }
    }
}

pub struct Runner {
    runs: usize,
    /// Where GNU time writes, if it is installed.
    memory_file: Option<PathBuf>,
}

pub fn is_installed(program: &str) -> bool {
    Command::new(program).arg("--version").stdin(Stdio::null()).output().is_ok()
}

impl Runner {
    pub fn new(folder: &Path, runs: usize) -> Self {
        let has_gnu_time = Command::new("time").arg("--version").output().is_ok_and(|output| output.status.success());
        Self { runs, memory_file: has_gnu_time.then(|| folder.join("memory")) }
    }

    /// The fastest run, and its output if that is to be kept.
    pub fn best(&self, program: &str, arguments: &[&OsStr], is_report: bool) -> Result<(Cost, Vec<u8>)> {
        let mut best = self.once(program, arguments, is_report, |_| Ok(()))?;
        for _ in 1..self.runs {
            let run = self.once(program, arguments, is_report, |_| Ok(()))?;
            best = if run.0.seconds < best.0.seconds { run } else { best };
        }
        Ok(best)
    }

    /// `feed` writes the process's standard input. A report's exit status is its verdict, so only 2 is a failure.
    pub fn once(
        &self,
        program: &str,
        arguments: &[&OsStr],
        is_report: bool,
        feed: impl FnOnce(ChildStdin) -> io::Result<()>,
    ) -> Result<(Cost, Vec<u8>)> {
        let mut command = Command::new(if self.memory_file.is_some() { "time" } else { program });
        if let Some(file) = &self.memory_file {
            command.args(["--quiet", "--format=%M", "--output"]).arg(file).arg(program);
        }
        let stdout = if is_report { Stdio::piped() } else { Stdio::null() };
        command.args(arguments).stdin(Stdio::piped()).stdout(stdout).stderr(Stdio::piped());
        let start = Instant::now();
        let mut child = command.spawn()?;
        let fed = child.stdin.take().map_or(Ok(()), feed);
        let output = child.wait_with_output()?;
        let seconds = start.elapsed().as_secs_f64();
        if !(output.status.success() || is_report && matches!(output.status.code(), Some(1 | 3))) {
            return Err(format!("{program} failed: {}", String::from_utf8_lossy(&output.stderr)).into());
        }
        fed?;
        let kibibytes =
            self.memory_file.as_ref().and_then(|file| std::fs::read_to_string(file).ok()?.trim().parse::<f64>().ok());
        Ok((Cost { seconds, megabytes: kibibytes.map(|kibibytes| kibibytes * 1024.0 / 1e6) }, output.stdout))
    }
}
