//! Completions, man pages and help.

use crate::support::{Folder, tsndiag};

#[test]
fn completions_know_the_commands() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        assert!(tsndiag(&["completions", shell]).exits(0).stdout.contains("completions"), "{shell}");
    }
}

#[test]
fn every_command_has_a_man_page_with_examples() {
    let folder = Folder::new();
    folder.run(&["man", "--output", "man1"]).exits(0);
    assert_eq!(folder.read("man1/tsndiag.1"), folder.run(&["man"]).stdout);
    let pages: Vec<_> = folder.path().join("man1").read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(pages.len() > 2);
    let bare: Vec<_> =
        pages.iter().filter(|page| !std::fs::read_to_string(page).unwrap().contains("Example")).collect();
    assert!(bare.is_empty(), "no examples in the help of {bare:?}");
}
