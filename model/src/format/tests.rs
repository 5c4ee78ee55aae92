use super::*;
use crate::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// Devices whose names begin with `s` are bridges. Ports are numbered by link.
fn network(links: &str) -> String {
    let pairs: Vec<(&str, &str)> = links.split_whitespace().map(|link| link.split_once('-').unwrap()).collect();
    let names: std::collections::BTreeSet<&str> = pairs.iter().flat_map(|&(one, other)| [one, other]).collect();
    let mut text = "version = 1\n".to_owned();
    for name in names {
        let kind = if name.starts_with('s') { "bridge" } else { "end-station" };
        text += &format!("[[device]]\nname = '{name}'\nkind = '{kind}'\n");
    }
    for (port, (one, other)) in pairs.iter().enumerate() {
        text += &format!("[[link]]\nends = ['{one}:{port}', '{other}:{port}']\nspeed = '1Gbit/s'\n");
    }
    text
}

fn with_stream(links: &str, keys: &str) -> String {
    format!("{}[[stream]]\nname = 'x'\ntalker = 'a'\npriority = 6\nsize = 64\nperiod = '1ms'\n{keys}\n", network(links))
}

/// The egress ports of each path. Also checks that the plan survives being written.
fn paths(links: &str, keys: &str) -> Vec<String> {
    let plan = read(&with_stream(links, keys)).unwrap_or_else(|error| panic!("{error}"));
    assert_eq!(read(&write(&plan)).as_ref(), Ok(&plan));
    let paths = plan.streams[0].hops.chunk_by(|one, other| one.path == other.path);
    paths.map(|hops| hops.iter().map(|hop| plan.port_name(hop.port)).collect::<Vec<_>>().join(" ")).collect()
}

fn refusal(links: &str, keys: &str) -> String {
    read(&with_stream(links, keys)).unwrap_err().to_string()
}

const RING: &str = "a-s1 s1-s2 s2-s3 s3-s1 s3-b s2-c";

#[test]
fn multicast_follows_one_tree() {
    assert_eq!(paths("a-s1 s1-s2 s2-b s2-c s1-d", "listeners = ['b', 'c', 'd']"), ["a:0 s1:1 s2:2 s2:3 s1:4"]);
}

#[test]
fn a_ring_needs_a_route_unless_the_stream_stays_off_it() {
    assert!(refusal(RING, "listeners = ['b']").contains(r#"route = ["a", "s1", "s3", "b"]"#));
    assert_eq!(paths(RING, "listeners = ['b', 'c']\nroute = ['s1', 's2', 's3']"), ["a:0 s1:1 s2:2 s3:4 s2:5"]);
    assert_eq!(paths(&format!("{RING} s1-d"), "listeners = ['d']"), ["a:0 s1:6"]);
    assert!(refusal("a-s1 a-s2 s1-s2 s2-b", "listeners = ['b']").contains("more than one path"));
    assert!(refusal(RING, "listeners = ['b']\nroute = ['s1', 's2', 's1']").contains("twice"));
    assert!(refusal(RING, "listeners = ['b']\nroute = ['a', 's2']").contains("no link leads"));
}

#[test]
fn end_stations_forward_only_on_a_named_route() {
    assert!(refusal("a-b b-c", "listeners = ['c']").contains("\"b\" is an end station"));
    assert_eq!(paths("a-b b-c", "listeners = ['c']\nroute = ['a', 'b', 'c']"), ["a:0 b:1"]);
}

#[test]
fn a_port_chooses_among_parallel_links() {
    let links = "a-s1 s1-s2 s1-s2 s2-b";
    assert!(refusal(links, "listeners = ['b']\nroute = ['s1', 's2']").contains("several links"));
    assert_eq!(paths(links, "listeners = ['b']\nroute = ['s1:2', 's2']"), ["a:0 s1:2 s2:3"]);
}

#[test]
fn redundant_paths_are_found_where_there_is_no_choice() {
    assert_eq!(paths(RING, "listeners = ['b']\nredundancy = '802.1CB'"), ["a:0 s1:1 s2:2 s3:4", "a:0 s1:3 s3:4"]);
    assert_eq!(paths("a-s1 a-s2 s1-b s2-b", "listeners = ['b']\nredundancy = 'prp'"), ["a:0 s1:2", "a:1 s2:3"]);
    assert_eq!(paths("a-b b-c c-a", "listeners = ['b', 'c']\nredundancy = 'hsr'"), ["a:0 b:1", "a:2 c:1"]);
    assert!(refusal("a-s1 s1-b", "listeners = ['b']\nredundancy = 'prp'").contains("only one path"));

    let (three_ways, keys) = ("a-s1 a-s2 a-s3 s1-b s2-b s3-b", "listeners = ['b']\nredundancy = '802.1CB'");
    assert!(refusal(three_ways, keys).contains("choice of redundant paths"));
    assert_eq!(paths(three_ways, &format!("{keys}\nroutes = [['s3', 'b'], ['s1', 'b']]")), ["a:2 s3:5", "a:0 s1:3"]);
}

#[test]
fn a_route_may_be_unknown() {
    assert!(paths("a-s1 b-s2", "listeners = ['b']\nroute = []").is_empty());
    assert!(paths("a-s1", "").is_empty());
    let unlinked = format!("{}[[device]]\nname = 'a'\n[[device]]\nname = 'b'", with_stream("", "listeners = ['b']"));
    assert_eq!(read(&unlinked).unwrap().streams[0].listeners, [DeviceId(1)]);
    assert_eq!(read("version = 1"), Ok(Plan::default()));
}

/// The reference page's example, which uses every key.
fn example() -> String {
    let page = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/plan.md")).unwrap();
    page.split("```toml").skip(1).map(|block| block.split("```").next().unwrap()).collect()
}

#[test]
fn every_key_is_read_and_written_back() {
    let plan = read(&example()).unwrap_or_else(|error| panic!("{error}"));
    let written = write(&plan);
    assert_eq!(read(&written).as_ref(), Ok(&plan));
    assert_eq!(written.matches("[[schedule]]").count(), 1);

    let schema: serde_json::Value = serde_json::from_str(&schema()).unwrap();
    let tables = schema["definitions"].as_object().unwrap().values();
    for key in tables.flat_map(|table| table["properties"].as_object().unwrap().keys()) {
        assert!(example().contains(key.as_str()), "{key} is not in the example");
    }
    let segment = plan.links.iter().find_map(|link| link.segment.as_ref()).unwrap();
    assert_eq!((segment.max_delay_of(5), segment.loss_budget), (Nanos::millis(2), 0.0001));
}

#[test]
fn a_mark_and_crlf_change_nothing() {
    assert_eq!(read(&format!("\u{feff}{}", example().replace('\n', "\r\n"))), read(&example()));
}

#[test]
fn mistakes_are_shown_in_place_with_a_suggestion() {
    let sound = with_stream("a-s1 s1-b", "listeners = ['b']");
    let twin = "['b']\n[[stream]]\nname = 'y'\ntalker = 'a'\nlisteners = ['b']\npriority = 1\nsize = 64\nperiod = '1s'";
    for (old, new, message, suggestion, at) in [
        ("period", "peroid", "unknown key \"peroid\"", "did you mean \"period\"?", "peroid"),
        ("'1ms'", "1000", "has no unit", "\"250us\"", "1000"),
        ("'1ms'", "1ms", "quoted", "quotes", "1ms"),
        ("'1ms'", "'0ms'", "above zero", "1ms", "'0ms'"),
        ("size = 64\n", "", "\"size\" is missing", "add size", "[[stream]]"),
        ("size = 64", "size = 60", "out of range", "from 64", "60"),
        ("'s1:1'", "'sw1:1'", "no device \"sw1\"", "did you mean \"s1\"?", "'sw1:1'"),
        ("'s1:1'", "'s1:0'", "already ends", "another port", "'s1:0', 'b"),
        ("'bridge'", "'switch'", "not known", "\"bridge\", \"end-station\"", "'switch'"),
        ("'bridge'", "'end-station'", "no route", "kind = \"bridge\"", "'b']"),
        ("name = 'b'", "name = 'a'", "already a device", "rename", "'a'"),
        ("['b']", "'b'", "expected a list", "[a, b]", "'b'"),
        ("['b']", "['b']\n[[tap]]\nname = 't'\nport = 's1:7'", "no link ends", "\"s1:0\", \"s1:1\"", "'s1:7'"),
        ("['b']", twin, "cannot be told apart", "frame_id", "[[stream]]"),
        ("version = 1", "version = 2", "version 2", "version = 1", "2"),
    ] {
        let text = sound.replacen(old, new, 1);
        let error = read(&text).unwrap_err();
        let line = text.lines().nth(error.line - 1).unwrap();
        assert!(line[error.column - 1..].starts_with(at) && error.source_line == line, "{error}");
        assert!(error.message.contains(message) && error.suggestion.as_ref().unwrap().contains(suggestion), "{error}");
    }
}

#[test]
fn a_gate_mask_is_refused_with_its_list() {
    for (open, list) in [
        ("0x40", "write [6] for the mask 0x40"),
        ("'0x83'", "[0, 1, 7]"),
        ("6", "[6] for that priority, or [1, 2]"),
        ("'all'", "[6, 7]"),
    ] {
        let text = format!(
            "{}[[schedule]]\nports = ['a:0']\ncycle = '1ms'\nentries = [{{ open = {open}, duration = '1ms' }}]",
            network("a-b")
        );
        let error = read(&text).unwrap_err();
        assert!(error.source_line[error.column - 1..].starts_with(open), "{error}");
        assert!(error.suggestion.as_ref().unwrap().contains(list), "{error}");
    }
}

#[test]
fn odd_names_and_notes_stay_text() {
    let mut device = document::Device::new("a\"\\\n\u{1b}[2J", DeviceKind::Bridge);
    device.notes = document::Notes::default().above("one\ntwo").on("kind", "guess\nx = 1").on("macs", "not seen");
    let document = Document { devices: vec![device], ..Document::default() };
    let text = document.to_toml();
    assert_eq!(read(&text).ok(), document.resolve().ok());
    assert!(text.contains("# two\n[[device]]") && text.contains("\"bridge\"  # guess x = 1\n# macs: not seen"));
    assert!(!text.contains('\u{1b}') && !read("\u{1b}[2J").unwrap_err().to_string().contains('\u{1b}'));
}

#[test]
fn limits_are_stated() {
    let devices = vec![document::Device::new("a", DeviceKind::Bridge); limits::DEVICES + 1];
    assert!(Document { devices, ..Document::default() }.resolve().unwrap_err().message.contains("5000 devices"));
    assert!(read(&" ".repeat(limits::BYTES + 1)).unwrap_err().message.contains("32 MiB"));
    assert!(read(&format!("name = {}", "[".repeat(100_000))).is_err());
}

fn count_paths(links: &[(&str, &str)], way: &[&str]) -> usize {
    let here = way[way.len() - 1];
    let next = links.iter().flat_map(|&(one, other)| [(one, other), (other, one)]).filter(|link| link.0 == here);
    next.map(|(_, to)| match to {
        "b" => 1,
        _ if to.starts_with('s') && !way.contains(&to) => count_paths(links, &[way, &[to]].concat()),
        _ => 0,
    })
    .sum()
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn routes_agree_with_counting_all_paths(ends in prop::collection::vec((0..7_usize, 1..7_usize), 0..8)) {
        let names = ["a", "b", "c", "s1", "s2", "s3", "s4"];
        let mut links = vec![("a", "s1"), ("s2", "b")];
        links.extend(ends.iter().map(|&(one, step)| (names[one], names[(one + step) % 7])));
        let text = links.iter().map(|(one, other)| format!("{one}-{other} ")).collect::<String>();
        let count = count_paths(&links, &["a"]);
        prop_assert_eq!(read(&with_stream(&text, "listeners = ['b']")).is_ok(), count == 1);
        match read(&with_stream(&text, "listeners = ['b']\nredundancy = '802.1CB'")) {
            Ok(plan) => prop_assert!(count >= 2 && read(&write(&plan)) == Ok(plan)),
            Err(error) => prop_assert!(count != 2, "{error}"),
        }
    }

    #[test]
    fn an_edited_plan_is_refused_or_written_back(at in 0..3_000_usize, cut in 0..4_usize, new in "[0-9a\"µ:\\[-]{0,2}") {
        let mut text: Vec<char> = example().chars().collect();
        let at = at % (text.len() - cut);
        text.splice(at..at + cut, new.chars());
        match read(&text.into_iter().collect::<String>()) {
            Ok(plan) => prop_assert_eq!(read(&write(&plan)), Ok(plan)),
            Err(error) => prop_assert!(error.suggestion.is_some()),
        }
    }
}
