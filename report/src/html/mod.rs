//! The report for a customer: one page that needs no network and no script, and prints well.

mod cycle;
mod plot;
mod svg;
mod topology;

use crate::escape::html as text;
use crate::picture::Plot;
use crate::table::{self, Table};
use crate::words::{self, capitalised, percent};
use crate::{Diagnosis, FindingId};
use std::collections::HashSet;
use tsndiag_reasoner::Cause;
use tsndiag_symptoms::Status;

const MOST_PLOTS: usize = 4;
const MOST_ROWS: usize = 200;

pub fn render(diagnosis: &Diagnosis, verbose: bool) -> String {
    let (verdict, reasoning) = (diagnosis.verdict().word(), &diagnosis.reasoning);
    let name = text(diagnosis.plan.name.as_deref().unwrap_or_default());
    let mut out = format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>Network diagnosis: {verdict}</title>\n<style>\n{}</style>\n</head>\n<body>\n\
         <h1>Network diagnosis</h1>\n<p class=\"soft\">{name}</p>\n\
         <p class=\"verdict {verdict}\"><strong>{verdict}</strong> <span>{}</span></p>\n",
        include_str!("style.css"),
        text(&capitalised(&diagnosis.headline()))
    );
    let (shown, others) = diagnosis.causes_by_weight(verbose);
    let causes = shown.iter().enumerate().map(|(rank, it)| cause(diagnosis, rank + 1, it, verbose));
    out += &section("h2", "Causes", causes.collect());
    out += &section("h4", "Less likely", list("ul", others.iter().map(|line| text(line))));
    out += &section("h2", "Symptoms that no cause explains", findings(diagnosis, &reasoning.unexplained, verbose));
    if let Some(check) = &reasoning.next_check {
        out += &section(
            "h2",
            "Next best check",
            format!("<p>{}</p>\n{}", text(&check.text), block(check.command.as_deref())),
        );
    }
    out +=
        &section("h2", "Taken as stated", list("ul", diagnosis.answers.iter().map(|it| text(&diagnosis.stated(it)))));
    out += &section("h2", "Topology", topology::figure(diagnosis));
    out += &section("h2", "Cycle", cycle::figures(diagnosis));
    let plots: String = plots(diagnosis).iter().map(plot::figure).collect();
    out += &section(
        "h2",
        "Over time",
        if plots.is_empty() { plots } else { format!("<div class=\"plots\">\n{plots}</div>\n") },
    );
    for (title, status) in
        [("Not checked", Status::NotChecked), ("Remarks", Status::Remark), ("In order", Status::InOrder)]
    {
        out += &section("h2", title, findings(diagnosis, &diagnosis.ids(status), verbose));
    }
    for table in [table::streams(diagnosis), table::latencies(diagnosis)] {
        out += &section("h2", table.title, grid(&table, if verbose { usize::MAX } else { MOST_ROWS }));
    }
    out += &section("h2", "Inputs", inputs(diagnosis));
    out + &format!(
        "<footer>Made by tsndiag {}. A percentage is the chance that this fault is present, by the fault models' \
         priors and the evidence above.</footer>\n</body>\n</html>\n",
        env!("CARGO_PKG_VERSION")
    )
}

/// Nothing, if there is nothing to say.
fn section(tag: &str, title: &str, content: String) -> String {
    if content.is_empty() { content } else { format!("<{tag}>{title}</{tag}>\n{content}") }
}

fn list(tag: &str, items: impl Iterator<Item = String>) -> String {
    let items: String = items.map(|item| format!("<li>{item}</li>\n")).collect();
    if items.is_empty() { items } else { format!("<{tag}>\n{items}</{tag}>\n") }
}

fn block(command: Option<&str>) -> String {
    let lines = |command: &str| command.lines().map(text).collect::<Vec<_>>().join("\n");
    command.map(|command| format!("<pre>{}</pre>\n", lines(command))).unwrap_or_default()
}

fn cause(diagnosis: &Diagnosis, rank: usize, cause: &Cause, verbose: bool) -> String {
    let (title, probability) = (text(&diagnosis.title(cause, 12)), text(&percent(cause.probability)));
    let mut out = format!("<section class=\"cause\">\n<header><h3>{rank}. {title}</h3><b>{probability}</b></header>\n");
    out += &format!("<p class=\"soft\">{}</p>\n", text(&cause.definition));
    out.extend(cause.setting.iter().map(|setting| format!("<p class=\"setting\">{}</p>\n", text(setting))));
    out.extend(words::candidates(cause).map(|candidates| format!("<p>{}</p>\n", text(&candidates))));
    let actions = cause.actions.iter().map(|action| {
        let confirm = action.confirm.iter().map(|it| format!("<small>Confirm with <code>{}</code></small>", text(it)));
        text(&action.text) + &block(action.command.as_deref()) + &confirm.collect::<String>()
    });
    out += &section("h4", "What to do", list("ol", actions));
    out += &section("h4", "Evidence", findings(diagnosis, &diagnosis.evidence(cause), verbose));
    out += &section("h4", "Consequences", findings(diagnosis, &diagnosis.consequences(cause), verbose));
    out + &section("h4", "Against it", findings(diagnosis, &cause.against, verbose)) + "</section>\n"
}

fn findings(diagnosis: &Diagnosis, ids: &[FindingId], verbose: bool) -> String {
    let groups = diagnosis.fold(ids, verbose);
    let items = groups.iter().map(|group| {
        let shown = group
            .worst
            .evidence
            .iter()
            .filter(|_| group.worst.status == Status::Symptom)
            .map(|it| diagnosis.pointer(it));
        let shown = shown.map(|(place, detail)| {
            format!(
                "<small>{}{} <code>{}</code></small>",
                text(&place),
                if detail.is_empty() { "" } else { ":" },
                text(detail)
            )
        });
        let label = text(&diagnosis.caption(group.worst));
        format!("<b>{label}:</b> {}{}", text(&group.sentence()), shown.collect::<String>())
    });
    list("ul", items)
}

/// Those of the symptoms' streams first, then of clocks beyond their limit, then any.
fn plots(diagnosis: &Diagnosis) -> Vec<Plot<'_>> {
    let measurements = &diagnosis.measurements;
    let ids = diagnosis
        .reasoning
        .causes
        .iter()
        .flat_map(|cause| diagnosis.evidence(cause))
        .chain(diagnosis.ids(Status::Symptom));
    let suffering = ids.filter_map(|id| diagnosis.finding(id)).filter_map(|it| it.stream.as_ref().zip(it.tap.as_ref()));
    let of_symptoms = suffering.take(MOST_ROWS).flat_map(|(stream, tap)| {
        let rows = measurements.streams.iter().filter(move |row| row.name == *stream && row.tap == *tap);
        let latencies = measurements.latencies.iter().filter(move |row| row.stream == *stream && row.to == *tap);
        rows.map(Plot::of_stream).chain(latencies.map(Plot::of_latency).take(1))
    });
    let limit = diagnosis.plan.ptp.as_ref().and_then(|ptp| ptp.max_offset);
    let mut offsets: Vec<_> = measurements.time_sync.clocks.iter().map(|clock| Plot::of_offset(clock, limit)).collect();
    offsets.sort_by_cached_key(|plot| std::cmp::Reverse(plot.values().length()));
    let any = measurements
        .latencies
        .iter()
        .map(Plot::of_latency)
        .take(2)
        .chain(measurements.streams.iter().map(Plot::of_stream));
    let mut titles = HashSet::new();
    let mut is_new = |plot: &Plot<'_>| plot.points.len() > 1 && titles.insert(plot.title.clone());
    let mut plots: Vec<_> = of_symptoms.chain(any).filter(&mut is_new).take(MOST_PLOTS).collect();
    plots.extend(offsets.into_iter().filter(is_new).take(MOST_PLOTS / 2));
    plots
}

fn grid(table: &Table, most: usize) -> String {
    if table.rows.is_empty() {
        return String::new();
    }
    let cell = |tag: &str, column: usize, content: &str| {
        format!(
            "<{tag}{}>{}</{tag}>",
            if column < table.first_number { "" } else { " class=\"number\"" },
            text(content)
        )
    };
    let header: String = table.header.iter().enumerate().map(|(column, it)| cell("th", column, it)).collect();
    let mut out = format!("<table>\n<thead><tr>{header}</tr></thead>\n");
    for row in table.rows.iter().take(most) {
        out += &format!(
            "<tr>{}</tr>\n",
            row.iter().enumerate().map(|(column, it)| cell("td", column, it)).collect::<String>()
        );
    }
    out += "</table>\n";
    if table.rows.len() > most {
        out += &format!("<p class=\"soft\">{} more rows are left out.</p>\n", table.rows.len() - most);
    }
    out
}

fn inputs(diagnosis: &Diagnosis) -> String {
    let rows = diagnosis.inputs.iter().map(|input| {
        let (path, status, details) = (text(&input.path), input.status.word(), text(&input.details()));
        let checksum: String = input.sha256.iter().map(|sum| format!("<code>{}</code>", text(sum))).collect();
        format!("<tr><td>{path}{checksum}</td><td class=\"status {status}\">{status}</td><td>{details}</td></tr>\n")
    });
    let rows: String = rows.collect();
    let header = "<thead><tr><th>File and SHA-256</th><th>Status</th><th>Content</th></tr></thead>";
    if rows.is_empty() { rows } else { format!("<table>\n{header}\n{rows}</table>\n") }
}
