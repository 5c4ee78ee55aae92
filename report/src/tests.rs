use crate::compare::{Comparison, Outcome};
use crate::json::Report;
use crate::picture::Topology;
use crate::{Diagnosis, TextStyle, csv, html, json, markdown, sample, text};
use insta::assert_snapshot;
use tsndiag_model::LinkId;
use tsndiag_reasoner::Located;
use tsndiag_symptoms::Place;

const HOSTILE: &str = "=1+1\x1b[2J\u{9b}\u{202e}\n# <script>x</script>\"|[a](//b)` ";

#[test]
fn text_report() {
    assert_snapshot!(text::render(&sample::faulty(""), TextStyle { width: Some(80), ..TextStyle::default() }));
}

#[test]
fn verbose_text_report_of_a_healthy_case() {
    assert_snapshot!(text::render(&sample::healthy(), TextStyle { verbose: true, ..TextStyle::default() }));
}

#[test]
fn json_report() {
    assert_snapshot!(json::render(&sample::faulty("")));
}

#[test]
fn markdown_report() {
    assert_snapshot!(markdown::render(&sample::faulty(""), false));
}

#[test]
fn csv_report() {
    assert_snapshot!(csv::render(&sample::faulty("")));
}

#[test]
fn json_reads_back_and_holds_no_null() {
    let written = json::render(&sample::faulty(HOSTILE));
    assert_eq!(json::pretty(&json::read(&written).unwrap()), written);
    assert!(!written.contains("null"));
    assert!(json::read(r#"{"version": 2, "verdict": 1}"#).unwrap_err().contains("version 2"));
}

/// The elements of a page, which must be well-formed XML but for its head.
fn elements(page: &str) -> Vec<(String, String, String)> {
    let body = &page[page.find("<body>").unwrap()..page.find("</html>").unwrap()];
    let document = roxmltree::Document::parse(body).unwrap();
    let element = |node: roxmltree::Node<'_, '_>| {
        assert!(
            node.attributes().all(|it| !["href", "src", "style"].contains(&it.name()) && !it.name().starts_with("on"))
        );
        let [name, class, text] = [Some(node.tag_name().name()), node.attribute("class"), node.text()];
        (name.unwrap().to_owned(), class.unwrap_or_default().to_owned(), text.unwrap_or_default().to_owned())
    };
    document.descendants().filter(|node| node.is_element()).map(element).collect()
}

#[test]
fn the_page_stands_alone_and_shows_the_fault_in_each_picture() {
    let page = html::render(&sample::faulty(""), false);
    assert!(!["http:", "https:", "url(", "@import", "<link", "NaN"].iter().any(|outside| page.contains(outside)));
    let elements = elements(&page);
    let having = |name: &str, class: &str| -> Vec<&str> {
        elements.iter().filter(|it| it.0 == name && it.1 == class).map(|it| it.2.as_str()).collect()
    };
    assert_eq!(having("h3", "")[0], "1. Gate window too short at sw2:p2");
    assert_eq!(having("text", "blame"), ["p2 ✖ ▲ mp2"]);
    assert_eq!(having("path", "wire suspect").len(), 1);
    assert_eq!(having("rect", "wrong").len(), 4, "two frames, in the whole cycle and in its close view");
    assert!(!having("path", "limit").is_empty() && !having("path", "crosses").is_empty());
    assert_eq!(having("code", "").iter().filter(|text| **text == "5e".repeat(32)).count(), 4);
}

fn outside_code(ticket: &str) -> Vec<&str> {
    ticket.split("```\n").step_by(2).flat_map(str::lines).collect()
}

#[test]
fn hostile_names_stay_text_in_every_format() {
    let (plain, hostile) = (sample::faulty(""), sample::faulty(HOSTILE));
    let verbose = TextStyle { verbose: true, ..TextStyle::default() };
    let comparison = |it: &Diagnosis| Comparison::new(&it.into(), &it.into()).text(verbose);
    let formats: [&dyn Fn(&Diagnosis) -> String; 6] = [
        &|it| text::render(it, verbose),
        &json::render,
        &csv::render,
        &|it| markdown::render(it, true),
        &|it| html::render(it, true),
        &comparison,
    ];
    for render in formats {
        let report = render(&hostile);
        assert!(report.contains("1+1") && !report.contains(['\x1b', '\u{9b}', '\u{202e}']), "{report}");
    }
    let names = |it: &Diagnosis| elements(&html::render(it, true)).into_iter().map(|it| it.0).collect::<Vec<_>>();
    assert_eq!(names(&hostile), names(&plain));
    assert!(csv::render(&hostile).lines().skip(1).all(|row| row.starts_with("\"'=1+1")));

    let ticket = markdown::render(&hostile, true);
    let headings = |ticket: &str| outside_code(ticket).iter().filter(|line| line.starts_with('#')).count();
    assert_eq!(headings(&ticket), headings(&markdown::render(&plain, true)));
    for row in outside_code(&ticket).into_iter().filter(|line| line.starts_with(['|', '#'])) {
        assert!(
            ["<script", "[a]", "`"]
                .iter()
                .all(|markup| row.matches(markup).count() <= row.matches(&format!("\\{markup}")).count()),
            "{row}"
        );
    }
    assert!(text::render(&hostile, verbose).contains("--answer 'inspectGates@"));
}

#[test]
fn a_link_is_both_its_ports_only_as_the_only_place() {
    let diagnosis = sample::faulty("");
    let mut cause = diagnosis.reasoning.causes[0].clone();
    cause.places = [1, 2].map(|link| Located { place: Place::Link(LinkId(link)), probability: 0.4 }).into();
    assert_eq!(diagnosis.location(&cause), ["sw1:p2", "sw2:p2"]);
    cause.places.pop();
    assert_eq!(diagnosis.location(&cause), ["sw1:p2", "sw2:p1"]);
}

#[test]
fn a_ring_of_a_hundred_bridges_takes_few_columns_and_breaks_across_pages() {
    let mut plan = "version = 1\n".to_owned();
    for nth in 0..100 {
        plan += &format!(
            "[[device]]\nname = 'sw{nth}'\nkind = 'bridge'\n[[device]]\nname = 'io{nth}'\nkind = 'end-station'\n"
        );
        plan += &format!("[[link]]\nends = ['sw{nth}:1', 'sw{}:2']\nspeed = '1Gbit/s'\n", (nth + 1) % 100);
        plan += &format!("[[link]]\nends = ['sw{nth}:3', 'io{nth}:1']\nspeed = '1Gbit/s'\n");
    }
    let plan = tsndiag_model::format::read(&plan).unwrap();
    let topology = Topology::of(&plan);
    assert_eq!((topology.nodes.len(), topology.other_links.len()), (200, 1));
    assert!(topology.nodes.iter().all(|node| node.column <= 2));

    let page = html::render(&Diagnosis { plan: plan.into(), ..Diagnosis::default() }, false);
    let heights = page.split("<svg ").skip(1).map(|svg| svg.split("height=\"").nth(1)?.split('"').next()?.parse().ok());
    assert!(heights.map(Option::unwrap).max().is_some_and(|tallest: u32| tallest < 500));
    assert_eq!(elements(&page).iter().filter(|(name, ..)| name == "rect").count(), 200, "no box is cut");
}

#[test]
fn a_comparison_claims_a_repair_only_where_it_was_measured() {
    let (faulty, healthy) = (Report::from(&sample::faulty("")), Report::from(&sample::healthy()));
    let outcome = |before, after| Comparison::new(before, after).outcome;
    let (mut blind, mut moved) = (healthy.clone(), faulty.clone());
    blind.inputs.retain(|input| input.taps != ["mp2"]);
    moved.causes[0].location = vec!["sw3:p2".to_owned()];
    let mut skipped = healthy.clone();
    skipped.not_checked.push(json::Finding { stream: None, ..faulty.symptoms[2].clone() });
    let mut both = faulty.clone();
    both.causes.push(json::Cause {
        class: "LinkDown".to_owned(),
        probability: 0.9,
        evidence: vec![3],
        ..Default::default()
    });
    both.symptoms.push(json::Finding { class: "ConnectionLoss".to_owned(), ..Default::default() });
    assert_eq!(outcome(&faulty, &healthy), Outcome::Repaired);
    assert_eq!(outcome(&faulty, &faulty), Outcome::NotRepaired);
    assert_eq!(outcome(&both, &faulty), Outcome::PartlyRepaired);
    assert_eq!(outcome(&faulty, &blind), Outcome::CannotTell);
    assert_eq!(outcome(&faulty, &skipped), Outcome::CannotTell);
    assert_eq!(outcome(&faulty, &moved), Outcome::NotRepaired);
    assert_eq!(outcome(&healthy, &faulty), Outcome::NewFault);
    assert_eq!(outcome(&faulty, &both), Outcome::NewFault);
    assert_eq!(outcome(&healthy, &healthy), Outcome::StillHealthy);
    assert_snapshot!(Comparison::new(&faulty, &healthy).text(TextStyle::default()));
}
