//! Drives the real binary in a pseudo-terminal, and reads its screen as a user would. util-linux's `script` provides
//! the terminal.
#![cfg(target_os = "linux")]

use crate::support::{BINARY, Folder, classes, lossy_case, wire};
use sha2::{Digest, Sha256};
use std::io::{Read, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

/// Only ends a test that has failed already.
const PATIENCE: Duration = Duration::from_secs(120);

struct Terminal {
    child: Child,
    output: Receiver<Vec<u8>>,
    parser: vt100::Parser,
    folder: PathBuf,
}

impl Terminal {
    /// Runs `tsndiag ARGUMENTS`, where those may hold a redirection.
    fn run(folder: &Folder, arguments: &str, no_color: &str) -> Self {
        // The trap lets the shell outlive a Ctrl-C, to note the terminal's settings afterwards.
        let script = format!(
            r#"trap : INT; stty cols 80 rows 24; tty > tty; stty -g > before
            sh -c 'echo $$ > pid; exec "$TSNDIAG" {arguments}'; status=$?; stty -g > after; exit $status"#
        );
        let mut command = Command::new("script");
        command.args(["--quiet", "--return", "--command", &script, "/dev/null"]).current_dir(folder.path());
        command.envs([("TSNDIAG", BINARY), ("SHELL", "/bin/sh"), ("TERM", "xterm-256color"), ("NO_COLOR", no_color)]);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (mut reader, (sender, output)) = (child.stdout.take().unwrap(), mpsc::channel());
        std::thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(length @ 1..) = reader.read(&mut buffer) {
                let _ = sender.send(buffer[..length].to_vec());
            }
        });
        Self { child, output, parser: vt100::Parser::new(24, 80, 0), folder: folder.path().to_owned() }
    }

    /// Runs a command beside the terminal, with the files that the script wrote.
    fn beside(&mut self, command: &str) -> &mut Self {
        assert!(
            Command::new("sh").args(["-c", command]).current_dir(&self.folder).status().unwrap().success(),
            "{command}"
        );
        self
    }

    #[track_caller]
    fn shows(&mut self, text: &str) -> &mut Self {
        let deadline = std::time::Instant::now() + PATIENCE;
        while !self.parser.screen().contents().contains(text) {
            match self.output.recv_timeout(PATIENCE) {
                Ok(bytes) if std::time::Instant::now() < deadline => self.parser.process(&bytes),
                _ => panic!("no {text:?} on the screen:\n{}", self.parser.screen().contents()),
            }
        }
        self
    }

    fn press(&mut self, keys: &str) -> &mut Self {
        self.child.stdin.as_mut().unwrap().write_all(keys.as_bytes()).unwrap();
        self
    }

    fn has_colour(&self) -> bool {
        let mut cells =
            (0..24).flat_map(|row| (0..80).filter_map(move |column| self.parser.screen().cell(row, column)));
        cells.any(|cell| cell.fgcolor() != vt100::Color::Default)
    }

    /// The exit status. The terminal must be as it was found.
    #[track_caller]
    fn ends(&mut self) -> i32 {
        while let Ok(bytes) = self.output.recv_timeout(PATIENCE) {
            self.parser.process(&bytes);
        }
        let screen = self.parser.screen();
        assert!(!screen.alternate_screen() && !screen.hide_cursor() && !screen.bracketed_paste());
        assert_eq!(screen.mouse_protocol_mode(), vt100::MouseProtocolMode::None);
        self.beside("cmp before after").child.wait().unwrap().code().unwrap()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if let Ok(None) = self.child.try_wait() {
            let _ = self.child.kill();
        }
    }
}

/// Opened for reading too, so that opening does not wait for the other end.
fn fifo(folder: &Folder) -> std::fs::File {
    let path = folder.path().join("wire");
    assert!(Command::new("mkfifo").arg(&path).status().unwrap().success());
    std::fs::File::options().read(true).write(true).open(path).unwrap()
}

#[test]
fn a_session_from_the_verdict_to_saved_answers_and_a_report() {
    let folder = lossy_case();
    let before = folder.analyze(&["case"]);
    let mut terminal = Terminal::run(&folder, "tui case", "");
    terminal.shows("FAULTY").shows("Evidence").shows("q quit");
    assert!(terminal.has_colour());
    terminal.press("c").shows("[3 Cycle]").shows("Measured");
    terminal.press("\x1b[<0;16;1M").shows("[2 Topology]").shows("suspect");
    terminal.press("6s\x15SELECT ?label { tsn:LinkDown rdfs:label ?label }\r").shows("1 row").shows("link down");
    terminal.press("e\r").shows("Wrote report.html");
    assert!(folder.read("report.html").contains("<svg"));
    terminal.beside("stty -F $(cat tty) cols 30");
    terminal.shows("Please enlarge");
    terminal.beside("stty -F $(cat tty) cols 80");
    terminal.shows("6 Knowledge").press("1x").shows("Saved in case/answers.toml");
    assert_eq!(terminal.press("q").ends(), 0);
    assert!(folder.read("case/answers.toml").contains(classes(&before, "causes")[0]));
    assert_ne!(folder.analyze(&["case"])["causes"][0], before["causes"][0]);
}

#[test]
fn a_capture_on_standard_input_is_followed_live() {
    let folder = Folder::new();
    folder.write("plan.toml", wire::plan_with_one_tap());
    let mut pipe = fifo(&folder);
    let mut terminal = Terminal::run(&folder, "tui --plan plan.toml - < wire", "1");
    terminal.shows("Waiting for data");
    pipe.write_all(&wire::pcap(0, 0..200)).unwrap();
    terminal.shows("HEALTHY").shows("live");
    pipe.write_all(&wire::pcap(0, wire::lossy(200..400))[wire::pcap(0, []).len()..]).unwrap();
    terminal.press("4").shows(" 380 ");
    assert!(!terminal.has_colour() && !terminal.parser.screen().contents().contains("HEALTHY"));
    assert_eq!(terminal.press("\x03").ends(), 0);
}

#[test]
fn the_terminal_is_restored_after_an_error_and_after_a_signal() {
    let folder = lossy_case();
    let mut terminal = Terminal::run(&folder, "tui case", "");
    terminal.shows("FAULTY").beside("kill -TERM $(cat pid)");
    assert_eq!(terminal.ends(), 130);

    folder.write("case/plan.toml", "version = 1\nnmae = 'x'");
    let mut terminal = Terminal::run(&folder, "tui case", "");
    assert_eq!(terminal.shows("line 2").ends(), 2);
    assert!(folder.run(&["tui", "case"]).exits(2).stderr.contains("needs a terminal"));
}

#[test]
fn ctrl_c_ends_a_piped_capture_and_gives_its_report_in_colour() {
    let folder = Folder::new();
    folder.write("plan.toml", wire::plan_with_one_tap());
    let mut pipe = fifo(&folder);
    pipe.write_all(&wire::pcap(0, 0..200)).unwrap();
    let mut terminal = Terminal::run(&folder, "analyze --plan plan.toml - < wire", "");
    terminal.shows("KiB so far").press("\x03").shows("200 frames");
    assert_eq!(terminal.ends(), 0);
    assert!(terminal.has_colour());
    assert!(terminal.parser.screen().contents().starts_with("HEALTHY"), "{}", terminal.parser.screen().contents());
}

#[test]
fn ctrl_c_wipes_a_progress_bar() {
    let folder = Folder::new();
    let mut terminal = Terminal::run(&folder, "simulate case --duration 1h --snap-length 64", "");
    assert_eq!(terminal.shows("Simulating").press("\x03").ends(), 130);
    assert_eq!(terminal.parser.screen().contents().trim(), "");
}

#[test]
fn the_demo_exports_the_checksum_of_its_own_plan() {
    let folder = Folder::new();
    folder.write("plan.toml", wire::PLAN);
    let mut terminal = Terminal::run(&folder, "demo --tui", "");
    terminal.shows("FAULTY").press("e\r").shows("Wrote report.html");
    assert_eq!(terminal.press("q").ends(), 0);
    let page = folder.read("report.html");
    assert!(page.contains("plan.toml<code>") && !page.contains(&format!("{:x}", Sha256::digest(wire::PLAN))));
}

#[test]
fn the_demo_opens_in_the_terminal_ui_and_writes_nothing() {
    let folder = Folder::new();
    let mut terminal = Terminal::run(&folder, "demo --tui", "");
    terminal.shows("FAULTY").press("x").shows("not saved");
    assert_eq!(terminal.press("q").ends(), 0);
}

#[test]
fn esc_gives_up_a_pipe_that_has_sent_nothing() {
    let folder = Folder::new();
    let pipe = fifo(&folder);
    let gives_up = |arguments| {
        let mut terminal = Terminal::run(&folder, arguments, "");
        assert_eq!(terminal.shows("Waiting for data").press("\x1b").shows("before it sent anything").ends(), 2);
    };
    gives_up("tui - < wire");
    drop(pipe);
    gives_up("tui wire");
}
