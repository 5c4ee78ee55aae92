//! Drives the real binary in a pseudo-terminal, and reads its screen as a user would.
#![cfg(unix)]

use crate::support::{BINARY, Folder, classes, wire};
use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};
use std::io::{Read, Write};
use std::process::Command;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

/// Only ends a test that has failed already.
const PATIENCE: Duration = Duration::from_secs(120);

struct Terminal {
    master: Box<dyn MasterPty + Send>,
    keyboard: Box<dyn Write + Send>,
    child: Box<dyn Child + Send + Sync>,
    output: Receiver<Vec<u8>>,
    parser: vt100::Parser,
    first_settings: String,
}

fn size(cols: u16, rows: u16) -> PtySize {
    PtySize { rows, cols, ..PtySize::default() }
}

impl Terminal {
    /// In `script`, `$0` is the binary.
    fn run(folder: &Folder, script: &str) -> Self {
        let pair = native_pty_system().openpty(size(80, 24)).unwrap();
        let first_settings = format!("{:?}", pair.master.get_termios());
        let mut command = CommandBuilder::new("sh");
        command.args(["-c", script, BINARY]);
        command.cwd(folder.path());
        command.env("TERM", "xterm-256color");
        command.env_remove("NO_COLOR");
        let child = pair.slave.spawn_command(command).unwrap();
        let (mut reader, (sender, output)) = (pair.master.try_clone_reader().unwrap(), mpsc::channel());
        std::thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(length @ 1..) = reader.read(&mut buffer) {
                let _ = sender.send(buffer[..length].to_vec());
            }
        });
        let (keyboard, parser) = (pair.master.take_writer().unwrap(), vt100::Parser::new(24, 80, 0));
        Self { master: pair.master, keyboard, child, output, parser, first_settings }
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
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self
    }

    fn has_colour(&self) -> bool {
        let mut cells =
            (0..24).flat_map(|row| (0..80).filter_map(move |column| self.parser.screen().cell(row, column)));
        cells.any(|cell| cell.fgcolor() != vt100::Color::Default)
    }

    /// The exit status. The terminal must be as it was found.
    #[track_caller]
    fn ends(&mut self) -> u32 {
        while let Ok(bytes) = self.output.recv_timeout(PATIENCE) {
            self.parser.process(&bytes);
        }
        let screen = self.parser.screen();
        assert!(!screen.alternate_screen() && !screen.hide_cursor() && !screen.bracketed_paste());
        assert_eq!(screen.mouse_protocol_mode(), vt100::MouseProtocolMode::None);
        assert_eq!(format!("{:?}", self.master.get_termios()), self.first_settings);
        self.child.wait().unwrap().exit_code()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if let Ok(None) = self.child.try_wait() {
            let _ = self.child.kill();
        }
    }
}

fn lossy_case() -> Folder {
    let folder = Folder::new();
    wire::case(&folder, "case", true);
    folder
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
    let mut terminal = Terminal::run(&folder, r#"exec "$0" tui case"#);
    terminal.shows("FAULTY").shows("Evidence").shows("q quit");
    assert!(terminal.has_colour());
    terminal.press("c").shows("[3 Cycle]").shows("Measured");
    terminal.press("\x1b[<0;16;1M").shows("[2 Topology]").shows("suspect");
    terminal.press("6s\x15SELECT ?label { tsn:LinkDown rdfs:label ?label }\r").shows("1 row").shows("link down");
    terminal.press("e\r").shows("Wrote report.html");
    assert!(folder.read("report.html").contains("<svg"));
    terminal.master.resize(size(30, 10)).unwrap();
    terminal.shows("Please enlarge");
    terminal.master.resize(size(80, 24)).unwrap();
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
    let mut terminal = Terminal::run(&folder, r#"NO_COLOR=1 exec "$0" tui --plan plan.toml - < wire"#);
    terminal.shows("Waiting for data");
    pipe.write_all(&wire::pcap(0, 0..200)).unwrap();
    terminal.shows("HEALTHY").shows("live");
    pipe.write_all(&wire::pcap(0, wire::lossy(200..400))[wire::PCAP_HEADER_BYTES..]).unwrap();
    terminal.press("4").shows(" 380 ");
    assert!(!terminal.has_colour() && !terminal.parser.screen().contents().contains("HEALTHY"));
    assert_eq!(terminal.press("\x03").ends(), 0);
}

#[test]
fn the_terminal_is_restored_after_an_error_and_after_a_signal() {
    let folder = lossy_case();
    let mut terminal = Terminal::run(&folder, r#"exec "$0" tui case"#);
    let id = terminal.shows("FAULTY").child.process_id().unwrap();
    assert!(Command::new("sh").args(["-c", &format!("kill -TERM {id}")]).status().unwrap().success());
    assert_eq!(terminal.ends(), 130);

    folder.write("case/plan.toml", "version = 1\nnmae = 'x'");
    let mut terminal = Terminal::run(&folder, r#"exec "$0" tui case"#);
    assert_eq!(terminal.shows("line 2").ends(), 2);
    assert!(folder.run(&["tui", "case"]).exits(2).stderr.contains("needs a terminal"));
}

#[test]
fn ctrl_c_ends_a_piped_capture_and_gives_its_report_in_colour() {
    let folder = Folder::new();
    folder.write("plan.toml", wire::plan_with_one_tap());
    let mut pipe = fifo(&folder);
    pipe.write_all(&wire::pcap(0, 0..200)).unwrap();
    let mut terminal = Terminal::run(&folder, r#"exec "$0" analyze --plan plan.toml - < wire"#);
    terminal.shows("KiB so far").press("\x03").shows("200 frames");
    assert_eq!(terminal.ends(), 0);
    assert!(terminal.has_colour() && !terminal.parser.screen().contents().contains("so far"));
}
