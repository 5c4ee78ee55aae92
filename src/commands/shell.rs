//! `tsndiag completions` and `tsndiag man`.

use super::Cli;
use crate::error::{Error, Result};
use crate::output;
use clap::CommandFactory;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// Print a script that completes commands and flags in your shell
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tsndiag completions bash > ~/.local/share/bash-completion/completions/tsndiag
  tsndiag completions fish > ~/.config/fish/completions/tsndiag.fish
  tsndiag completions powershell >> $PROFILE")]
pub(super) struct CompletionsArgs {
    shell: clap_complete::Shell,
}

pub(super) fn completions(args: CompletionsArgs) -> Result<ExitCode> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "tsndiag", &mut script);
    output::print(script)?;
    Ok(ExitCode::SUCCESS)
}

/// Print the man page, or write one for every command
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tsndiag man | man -l -
  tsndiag man --output ~/.local/share/man/man1")]
pub(super) struct ManArgs {
    /// Write tsndiag.1, tsndiag-analyze.1 and the others into this folder
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

pub(super) fn man(args: ManArgs) -> Result<ExitCode> {
    let mut command = Cli::command().disable_help_subcommand(true);
    command.build();
    match args.output {
        Some(folder) => {
            std::fs::create_dir_all(&folder).map_err(|error| Error::in_file(&folder, error))?;
            write_pages(&command, &folder)?;
        }
        None => output::print(page(&command)?.1)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn write_pages(command: &clap::Command, folder: &Path) -> Result<()> {
    let (name, roff) = page(command)?;
    output::write_file(&folder.join(name), roff)?;
    command.get_subcommands().filter(|sub| !sub.is_hide_set()).try_for_each(|sub| write_pages(sub, folder))
}

/// The page's file name and its text.
fn page(command: &clap::Command) -> Result<(String, Vec<u8>)> {
    let page = clap_mangen::Man::new(command.clone());
    let mut roff = Vec::new();
    page.render(&mut roff).map_err(Error::new)?;
    Ok((page.get_filename(), roff))
}
