//! The knowledge base: its causes, symptoms and rules to read, and SPARQL to ask.

use super::{Key, Request, Selection, View, holds, split_left};
use crate::widgets::{Look, Pane, Panes, Prose};
use crate::{Article, Engine, Table, theme};
use crossterm::event::KeyCode;
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use std::sync::Arc;
use tsndiag_report::words::{count, thousands};
use tsndiag_report::{Diagnosis, columns};

const INDEX: usize = 0;
const TEXT: usize = 1;
/// Each drawing lays the whole table out.
const MOST_ROWS: usize = 5_000;
const FIRST_QUERY: &str = "SELECT ?cause ?label WHERE { ?cause rdfs:subClassOf+ tsn:Cause ; rdfs:label ?label }";

pub struct KnowledgeView {
    panes: Panes,
    engine: Arc<dyn Engine>,
    articles: Vec<Article>,
    filter: String,
    /// The article that was last drawn.
    read: Option<usize>,
    last_query: String,
    /// It takes the whole view until it is closed.
    result: Option<Result<Table, String>>,
}

impl KnowledgeView {
    pub fn new(engine: Arc<dyn Engine>) -> Self {
        Self {
            panes: Panes::new(2),
            articles: engine.articles(),
            engine,
            filter: String::new(),
            read: None,
            last_query: FIRST_QUERY.to_owned(),
            result: None,
        }
    }

    pub fn show(&mut self, query: String, result: Result<Table, String>) {
        (self.last_query, self.result) = (query, Some(result));
        self.panes.set_focus(TEXT);
        self.panes[TEXT].reset();
    }

    fn matching(&self) -> Vec<usize> {
        let fits = |article: &Article| {
            let opening = article.text.first().map_or("", |(_, paragraph)| paragraph);
            self.filter.is_empty()
                || holds(&format!("{} {} {} {opening}", article.chapter, article.name, article.title), &self.filter)
        };
        (0..self.articles.len()).filter(|&index| fits(&self.articles[index])).collect()
    }
}

fn draw_result(pane: &mut Pane, frame: &mut Frame<'_>, area: Rect, result: &Result<Table, String>) {
    match result {
        Err(error) => {
            let lines = Prose::of(Pane::width_in(area), theme::PLAIN, error).lines;
            pane.draw(frame, area, Look::text("The query failed: s edits it, Esc goes back"), lines);
        }
        Ok(table) => {
            let rows: Vec<_> =
                std::iter::once(&table.header).chain(table.rows.iter().take(MOST_ROWS)).cloned().collect();
            let mut lines = columns(&rows, usize::MAX, Pane::width_in(area)).into_iter();
            let header = lines.next().map(|header| Line::styled(header, theme::STRONG));
            let cut = if table.rows.len() > MOST_ROWS {
                format!("The first {} of ", thousands(MOST_ROWS as u64))
            } else {
                String::new()
            };
            let title = format!("{cut}{}: s edits the query, Esc goes back", count(table.rows.len(), "row"));
            // The chosen row is repeated in full below, since its cells may be cut.
            let mut row = Prose::new(Pane::width_in(area));
            for (name, cell) in table.header.iter().zip(table.rows.get(pane.cursor).into_iter().flatten()) {
                row.say(&format!("{name}: "), theme::PLAIN, cell);
            }
            let [top, bottom] = super::split_top(area, table.rows.len() + 1, area.height - area.height / 3);
            pane.draw(frame, top, Look { header, ..Look::list(&title) }, lines.map(Line::raw).collect());
            Pane::default().draw(frame, bottom, Look::text("Row"), row.lines);
        }
    }
}

impl View for KnowledgeView {
    fn panes(&mut self) -> &mut Panes {
        &mut self.panes
    }

    fn keys(&self) -> &'static [Key] {
        &[
            ("↵", "open", "run the chosen query, or go into the text"),
            ("s", "SPARQL", "type a query, starting from the chosen or the last one"),
            ("/", "filter", "keep the entries with these words"),
            ("c", "chapter", "jump to the next of causes, symptoms, rules and queries"),
        ]
    }

    fn filter(&mut self) -> Option<&mut String> {
        self.result.is_none().then_some(&mut self.filter)
    }

    fn draw(&mut self, frame: &mut Frame<'_>, area: Rect, _: &Diagnosis, _: &mut Selection) {
        if let Some(result) = &self.result {
            return draw_result(&mut self.panes[TEXT], frame, area, result);
        }
        let ([left, right], matching) = (split_left(area, if super::is_wide(area) { 36 } else { 46 }), self.matching());
        let lines = matching.iter().map(|&index| {
            let Article { chapter, title, depth, .. } = &self.articles[index];
            let indent = if self.filter.is_empty() { "  ".repeat(*depth) } else { String::new() };
            Line::from(vec![Span::styled(format!("{chapter:<8}"), theme::SOFT), Span::raw(format!("{indent}{title}"))])
        });
        let title = if self.filter.is_empty() {
            "Knowledge".to_owned()
        } else {
            format!("{} with \"{}\"", matching.len(), self.filter)
        };
        self.panes[INDEX].draw(frame, left, Look::list(&title), lines.collect());
        let chosen = matching.get(self.panes[INDEX].cursor).copied();
        if std::mem::replace(&mut self.read, chosen) != chosen {
            self.panes[TEXT].reset();
            if let Some(article) = chosen.map(|index| &mut self.articles[index]).filter(|it| !it.name.is_empty()) {
                article.text = self.engine.entry(&article.name).unwrap_or_else(|| article.text.clone());
            }
        }
        let (mut prose, article) = (Prose::new(Pane::width_in(right)), chosen.map(|index| &self.articles[index]));
        for (depth, paragraph) in article.iter().flat_map(|it| &it.text).filter(|(_, paragraph)| !paragraph.is_empty())
        {
            match depth {
                0 => prose.heading(paragraph),
                1 => prose.say("", theme::PLAIN, paragraph),
                _ => prose.say("  ", theme::SOFT, paragraph),
            }
        }
        if let Some(query) = article.and_then(|article| article.query.as_ref()) {
            prose.heading("Enter runs it, s edits it");
            prose.say("", theme::GOOD, query);
        }
        self.panes[TEXT].draw(
            frame,
            right,
            Look::text(article.map_or("Nothing fits", |article| &article.title)),
            prose.lines,
        );
    }

    fn key(&mut self, key: KeyCode, _: &Diagnosis, _: &mut Selection) -> Option<Request> {
        let article = self.read.filter(|_| self.result.is_none()).map(|index| &self.articles[index]);
        let query = article.and_then(|article| article.query.clone());
        match key {
            KeyCode::Char('s' | ':') => {
                return Some(Request::TypeQuery(query.unwrap_or_else(|| self.last_query.clone())));
            }
            KeyCode::Enter if query.is_some() => return query.map(Request::RunQuery),
            KeyCode::Enter => self.panes.set_focus(TEXT),
            KeyCode::Esc if self.result.is_some() => {
                (self.result, self.read) = (None, None);
                self.panes.set_focus(INDEX);
            }
            KeyCode::Char('c') => {
                let (chapter, matching) = (article?.chapter, self.matching());
                let mut later = matching.iter().enumerate().skip(self.panes[INDEX].cursor);
                self.panes[INDEX].cursor =
                    later.find(|(_, index)| self.articles[**index].chapter != chapter).map_or(0, |(line, _)| line);
            }
            _ => return None,
        }
        Some(Request::Nothing)
    }
}
