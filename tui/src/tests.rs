use crate::app::App;
use crate::screenshot::{press, screen};
use crate::{Article, Engine, Table, Update};
use crossterm::event::{Event, KeyCode, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};
use insta::assert_snapshot;
use ratatui::buffer::Buffer;
use ratatui::style::Color;
use std::path::Path;
use std::sync::{Arc, Mutex};
use tsndiag_model::{Instant, Nanos};
use tsndiag_reasoner::Answer;
use tsndiag_report::{Diagnosis, sample};
use tsndiag_symptoms::{LatencyRow, SyncEvent};

const SMALL: (u16, u16) = (80, 24);
const LARGE: (u16, u16) = (160, 48);

/// Notes what it is asked to write.
#[derive(Default)]
struct Fake {
    prefix: &'static str,
    written: Mutex<Vec<String>>,
}

impl Engine for Fake {
    fn rerank(&self, _: &Diagnosis, answers: &[Answer]) -> Result<Diagnosis, String> {
        let mut diagnosis = Diagnosis { answers: answers.to_vec(), ..sample::faulty(self.prefix) };
        let is_ruled_out =
            |class: &str| answers.iter().any(|it| matches!(it, Answer::RuleOut { cause, .. } if cause == class));
        diagnosis.reasoning.causes.retain(|cause| !is_ruled_out(&cause.class));
        Ok(diagnosis)
    }

    fn save_answers(&self, answers: &[Answer]) -> Result<String, String> {
        self.written.lock().unwrap().push(answers.iter().map(ToString::to_string).collect::<Vec<_>>().join(" "));
        Ok("Saved.".to_owned())
    }

    fn export(&self, _: &Diagnosis, path: &Path) -> Result<(), String> {
        self.written.lock().unwrap().push(path.display().to_string());
        Ok(())
    }

    fn articles(&self) -> Vec<Article> {
        let article = |chapter, title, depth, text: &str| {
            let (title, text) = (format!("{}{title}", self.prefix), vec![(1, format!("{}{text}", self.prefix))]);
            Article { chapter, name: title.clone(), title, depth, text, query: None }
        };
        vec![
            article("cause", "gates wrong", 0, "The gates differ from the plan."),
            article("cause", "window too short", 1, "A gate closes early."),
            article("symptom", "deadline missed", 0, "A frame comes too late."),
            Article {
                query: Some("SELECT * { ?s ?p ?o }".into()),
                ..article("query", "everything", 0, "All triples.")
            },
        ]
    }

    fn entry(&self, name: &str) -> Option<Vec<(usize, String)>> {
        let text = [(1, "The gates differ from the plan."), (0, "Proposed by"), (1, "one rule"), (2, name)];
        name.ends_with("gates wrong").then(|| text.map(|(depth, text)| (depth, text.to_owned())).into())
    }

    fn query(&self, _: &Diagnosis, query: &str) -> Result<Table, String> {
        let row = |cells: [&str; 2]| cells.map(|cell| format!("{}{cell}", self.prefix)).to_vec();
        let table = Table { header: row(["cause", "query"]), rows: vec![row(["tsn:LinkDown", query])] };
        if query.starts_with("SELECT") { Ok(table) } else { Err("line 1, column 1: expected SELECT".to_owned()) }
    }
}

fn app_with(engine: &Arc<Fake>, diagnosis: Diagnosis) -> App {
    let mut app = App::new(engine.clone());
    app.update(Update::Finished(Ok(Box::new(diagnosis))));
    app
}

fn app() -> App {
    app_with(&Arc::default(), sample::faulty(""))
}

fn text(buffer: &Buffer) -> String {
    let rows = buffer.content.chunks(usize::from(buffer.area.width).max(1));
    rows.map(|row| row.iter().map(|cell| cell.symbol()).collect::<String>().trim_end().to_owned() + "\n").collect()
}

fn after(app: &mut App, keys: &str) -> String {
    text(&press(app, keys, SMALL))
}

#[test]
fn every_view_at_both_sizes() {
    let views = [
        ("diagnosis", "1"),
        ("topology", "2"),
        ("cycle", "3"),
        ("streams", "4"),
        ("time_sync", "5j"),
        ("knowledge", "6"),
        ("inputs", "7jjj"),
    ];
    for ((name, keys), size) in views.into_iter().flat_map(|view| [(view, SMALL), (view, LARGE)]) {
        assert_snapshot!(format!("{name}_{}x{}", size.0, size.1), text(&press(&mut app(), keys, size)));
    }
}

#[test]
fn further_screens() {
    for (name, keys) in [("proof", "p"), ("help", "3?"), ("two_taps", "3c"), ("query", "6G\n")] {
        assert_snapshot!(name, after(&mut app(), keys));
    }
    assert_snapshot!("healthy", after(&mut app_with(&Arc::default(), sample::healthy()), ""));
}

#[test]
fn one_key_leads_from_a_symptom_to_its_cycle_and_one_back() {
    let mut app = app();
    assert!(after(&mut app, "\n\n").contains("sw2:p2 at tap mp2, cycle 3 of 4"));
    assert!(after(&mut app, "hh").contains("Frames of this cycle: 4, 0 out of place"));
    assert!(after(&mut app, "w").contains("cycle 3 of 4"));
    assert!(after(&mut app, "0").contains("└800 µs") && !after(&mut app, "+++").contains("└800 µs"));
    assert!(after(&mut app, "\x1b").contains("[1 Diagnosis]"));
}

#[test]
fn answers_rank_again_are_saved_and_can_be_undone() {
    let engine = Arc::default();
    let mut app = app_with(&engine, sample::faulty(""));
    assert!(after(&mut app, "x").contains("Causes (1)"));
    assert!(after(&mut app, "ouu").contains("Causes (2)"));
    assert!(after(&mut app, "u").contains("no answer to take back"));
    let ruled_out = "GateWindowTooShort@sw2:p2";
    assert_eq!(
        *engine.written.lock().unwrap(),
        [ruled_out, &format!("{ruled_out} inspectGates@sw2:p2=ok"), ruled_out, ""]
    );
}

#[test]
fn a_live_capture_keeps_the_answers_and_can_be_held() {
    let mut app = App::new(Arc::new(Fake::default()));
    app.update(Update::Progress { bytes: 5_000_000, total: Some(20_000_000) });
    assert!(after(&mut app, "1").contains("5.0 MB of 20.0 MB"));
    after(&mut app, "\x1b");
    assert!(app.wants_to_stop_reading);
    app.update(Update::Interim(Box::new(sample::healthy())));
    assert!(after(&mut app, " ").contains("held"));
    app.update(Update::Interim(Box::new(sample::faulty(""))));
    assert!(after(&mut app, "").contains("HEALTHY") && after(&mut app, " x").contains("FAULTY"));
    app.update(Update::Interim(Box::new(sample::faulty(""))));
    assert!(after(&mut app, "").contains("Causes (1)"));
}

#[test]
fn the_stream_table_sorts_and_filters() {
    let mut app = app();
    let first_row = |screen: String| screen.lines().nth(4).unwrap().split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(first_row(after(&mut app, "4")).contains("plc-io2 mp2"));
    assert!(first_row(after(&mut app, "s")).contains("plc-io1 mp1"));
    assert!(first_row(after(&mut app, "r")).contains("plc-io2 mp2"));
    assert!(after(&mut app, "/SLIP\n").contains("1 of 4"));
    assert!(after(&mut app, "l").contains("Latency of plc-io2 from mp1 to mp2"));
    assert!(after(&mut app, "\x1b").contains("Streams (4)"));
}

#[test]
fn three_plots_go_round_in_both_directions() {
    let mut diagnosis = sample::faulty("");
    let latencies = &mut Arc::make_mut(&mut diagnosis.measurements).latencies;
    latencies.push(LatencyRow { from: "mp0".to_owned(), ..latencies[0].clone() });
    let mut app = app_with(&Arc::default(), diagnosis);
    assert!(after(&mut app, "4h").contains("from mp0 to mp2"));
    assert!(after(&mut app, "l").contains("Phase of plc-io2"));
}

#[test]
fn a_clocks_plots_and_events_share_one_time_axis() {
    let mut diagnosis = sample::faulty("");
    let sync = &mut Arc::make_mut(&mut diagnosis.measurements).time_sync;
    sync.clocks[2].offset.drain(..20);
    sync.events[0].time = sync.events[0].time + Nanos::millis(25);
    sync.events.push(SyncEvent {
        time: Instant(7_000_000_000),
        text: "since boot".to_owned(),
        ..sync.events[0].clone()
    });
    let screen = text(&press(&mut app_with(&Arc::default(), diagnosis), "5j", LARGE));
    let line = |part: &str| screen.lines().find(|line| line.contains(part)).unwrap();
    assert_eq!(line("histogram").matches("└30 ms").count(), 2, "{screen}");
    assert!(line("chose plc").contains("at 25 ms") && !line("since boot").contains("at "), "{screen}");
}

#[test]
fn a_long_result_is_cut_and_says_so() {
    let mut app = app();
    app.views
        .knowledge
        .show(String::new(), Ok(Table { header: vec!["a".into()], rows: vec![vec!["b".into()]; 6_000] }));
    assert!(after(&mut app, "6").contains("The first 5,000 of 6,000 rows"));
}

/// By WCAG's contrast ratio, in xterm's palette.
#[test]
fn every_colour_reads_on_white_and_on_black() {
    let level = |step: u8| if step == 0 { 0 } else { 55 + 40 * step };
    let linear = |value: u8| ((f64::from(value) / 255.0 + 0.055) / 1.055).powf(2.4);
    for cell in "1234567".chars().flat_map(|view| press(&mut app(), &view.to_string(), LARGE).content) {
        let [red, green, blue] = match cell.fg {
            Color::Reset => continue,
            Color::Red => [205, 0, 0],
            Color::Magenta => [205, 0, 205],
            Color::Indexed(index @ 16..232) => [36, 6, 1].map(|place| level((index - 16) / place % 6)),
            other => panic!("{other} is not known to be readable"),
        }
        .map(linear);
        let luminance = 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05;
        assert!((1.05 / luminance).min(luminance / 0.05) > 3.5, "{}", cell.fg);
    }
}

#[test]
fn search_export_and_a_wrong_query() {
    let engine = Arc::default();
    let mut app = app_with(&engine, sample::faulty(""));
    assert!(after(&mut app, "2/IO1\n").contains("╭ io1 ─"));
    assert!(after(&mut app, "/nowhere\n").contains("is not in this view"));
    assert!(after(&mut app, "e.md\n").contains("Wrote report.html.md"));
    assert_eq!(*engine.written.lock().unwrap(), ["report.html.md"]);
    after(&mut app, "6s");
    app.handle(Event::Key(KeyCode::Home.into()));
    assert!(after(&mut app, "q\n").contains("expected SELECT") && app.ending.is_none());
}

#[test]
fn the_mouse_chooses_tabs_rows_and_keys() {
    let mut app = app();
    let mut click = |label: &str| {
        let before = text(&screen(&mut app, SMALL));
        let (row, line) = before.lines().enumerate().find(|(_, line)| line.contains(label)).unwrap();
        let column = line[..line.find(label).unwrap()].chars().count() as u16;
        let kind = MouseEventKind::Down(MouseButton::Left);
        app.handle(Event::Mouse(MouseEvent { kind, column, row: row as u16, modifiers: KeyModifiers::NONE }));
        text(&screen(&mut app, SMALL))
    };
    assert!(click("base time wrong").contains("All windows of a port"));
    assert!(click("Inputs").contains("[7 Inputs]"));
    assert!(click("help").contains("Everywhere"));
}

#[test]
fn hostile_names_stay_text_in_every_view() {
    const HOSTILE: &str = "\x1b[2J\u{9b}\u{202e}\r\n=<b>名";
    let engine = Arc::new(Fake { prefix: HOSTILE, ..Fake::default() });
    for keys in ["1", "1p", "1v", "1xu", "2", "3c", "4", "5j", "6", "6G\n", "7jjj"] {
        let shown = text(&press(&mut app_with(&engine, sample::faulty(HOSTILE)), keys, LARGE));
        assert!(shown.contains(r"\x1b[2J"), "{shown}");
        assert!(!shown.contains(|it: char| it == '\u{202e}' || it.is_control() && it != '\n'), "{shown:?}");
    }
}

#[test]
fn no_keys_at_no_size_make_it_panic() {
    let mut random = fastrand::Rng::with_seed(1);
    let keys: Vec<char> = "1234567\t\n\x1bjkhlgG+-<>0wtcaJKpvsSrxufo/nN? é".chars().collect();
    for diagnosis in [sample::faulty("名\t"), sample::healthy(), Diagnosis::default()] {
        let mut app = app_with(&Arc::default(), diagnosis);
        for _ in 0..400 {
            let size = (random.u16(..180), random.u16(..50));
            let typed: String = (0..3).map(|_| keys[random.usize(..keys.len())]).collect();
            assert_eq!(press(&mut app, &typed, size).area.width, size.0);
        }
    }
}
