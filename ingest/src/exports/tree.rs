//! JSON and XML as one kind of tree that knows its line numbers.

use super::{Line, Row, Skipped, integer, switch};
use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use std::cell::Cell;
use std::io;

/// serde_json has the same limit.
const MAX_DEPTH: usize = 128;
const MAX_DOCUMENT: usize = 16 << 20;
/// A node takes far more memory than the two bytes that can make one.
const MAX_NODES: u32 = 1_000_000;

/// An element or a member. The items of a JSON array are siblings that bear its name, as they would in XML.
#[derive(Debug, Default)]
pub(crate) struct Node {
    pub name: String,
    pub text: String,
    pub line: usize,
    pub children: Vec<Node>,
}

impl Node {
    /// The name without a YANG module's prefix.
    pub fn local_name(&self) -> &str {
        self.name.rsplit(':').next().unwrap_or_default()
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Node> {
        self.children.iter().filter(move |child| child.local_name() == name)
    }

    pub fn child(&self, name: &str) -> Option<&Node> {
        self.children.iter().find(|child| child.local_name() == name)
    }

    /// The first node of this name at any depth.
    pub fn find(&self, name: &str) -> Option<&Node> {
        self.child(name).or_else(|| self.children.iter().find_map(|child| child.find(name)))
    }

    pub fn text_of(&self, name: &str) -> Option<&str> {
        self.child(name).map(|child| child.text.as_str())
    }

    pub fn integer<T: TryFrom<u64>>(&self, name: &str) -> Option<T> {
        integer(self.text_of(name)?)
    }

    pub fn switch(&self, name: &str) -> Option<bool> {
        switch(self.text_of(name)?)
    }

    /// As evidence. A document may be one long line, so the text is made from the node.
    pub fn shown(&self) -> Line {
        Line::new(self.line, format!("{}: {}", self.name, self.text).trim_end_matches([':', ' ']))
    }
}

pub(super) fn starts(line: &str) -> bool {
    let mut chars = line.trim().chars().filter(|c| !c.is_whitespace());
    match (chars.next(), chars.next()) {
        (Some('{'), None | Some('"' | '}')) | (Some('['), None | Some('{' | ']')) => true,
        (Some('<'), Some(c)) => c.is_ascii_lowercase() || "?!".contains(c),
        _ => false,
    }
}

/// Reads the document that starts in the first row, and says how many rows it takes up.
pub(super) fn parse(rows: &[Row<'_>]) -> (usize, Result<Node, Skipped>) {
    let is_xml = rows.first().is_some_and(|row| row.text.trim_start().starts_with('<'));
    let used = if is_xml {
        rows.iter().rposition(|row| row.text.trim_end().ends_with('>')).map_or(rows.len(), |last| last + 1)
    } else {
        json_length(rows)
    };
    let rows = &rows[..used];
    let text = rows.iter().map(|row| row.text).collect::<Vec<_>>().join("\n");
    let number = |index: usize| rows.get(index).or(rows.last()).map_or(1, |row| row.number);
    let document = match text.len() {
        MAX_DOCUMENT.. => Err((0, format!("the document is larger than {} MiB", MAX_DOCUMENT >> 20))),
        _ if is_xml => xml(&text, &number),
        _ => json(&name_pending_schedules(&text), &number),
    };
    (used, document.map_err(|(index, problem)| Skipped::Malformed { line: number(index), problem }))
}

/// The rows up to the bracket that closes the first.
fn json_length(rows: &[Row<'_>]) -> usize {
    let (mut depth, mut quoted, mut escaped) = (0_i64, false, false);
    let closes = |row: &Row<'_>| {
        for byte in row.text.bytes() {
            match byte {
                _ if escaped => escaped = false,
                b'\\' => escaped = true,
                b'"' => quoted = !quoted,
                b'[' | b'{' if !quoted => depth += 1,
                b']' | b'}' if !quoted => depth -= 1,
                _ => {}
            }
        }
        depth <= 0
    };
    rows.iter().position(closes).map_or(rows.len(), |last| last + 1)
}

/// Before iproute2 6.5, tc printed taprio's pending schedule as an object without a key.
fn name_pending_schedules(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for (index, piece) in text.split('{').enumerate() {
        if index > 0 {
            let is_nameless = piece.trim_start().starts_with("\"base_time\"") && out.trim_end().ends_with(',');
            out.push_str(if is_nameless { "\"admin\":{" } else { "{" });
        }
        out.push_str(piece);
    }
    out
}

/// The index of the line in the document, and what is wrong there.
type Refusal = (usize, String);

fn too_many_nodes() -> String {
    format!("the document has more than {MAX_NODES} values")
}

fn json(text: &str, number: &dyn Fn(usize) -> usize) -> Result<Node, Refusal> {
    let index = Cell::new(0);
    let mut root = Node { line: number(0), ..Node::default() };
    let mut parser = serde_json::Deserializer::from_reader(Counting { bytes: text.as_bytes(), index: &index });
    let nodes = Cell::new(0);
    let seed = Member { name: "", line: &|| number(index.get()), nodes: &nodes, siblings: &mut root.children };
    if let Err(error) = seed.deserialize(&mut parser) {
        if nodes.get() > MAX_NODES {
            return Err((index.get(), too_many_nodes()));
        }
        let message = error.to_string();
        let cause = if error.is_eof() { "it is cut off" } else { message.split(" at line").next().unwrap_or_default() };
        return Err((error.line().saturating_sub(1), format!("not valid JSON: {cause}")));
    }
    Ok(root)
}

/// serde_json takes its input byte by byte, which tells the line that it is on.
struct Counting<'a> {
    bytes: &'a [u8],
    index: &'a Cell<usize>,
}

impl io::Read for Counting<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.bytes.read(buffer)?;
        self.index.set(self.index.get() + buffer.iter().take(count).filter(|&&byte| byte == b'\n').count());
        Ok(count)
    }
}

/// Appends the nodes of one JSON value to its siblings.
struct Member<'a> {
    name: &'a str,
    line: &'a dyn Fn() -> usize,
    nodes: &'a Cell<u32>,
    siblings: &'a mut Vec<Node>,
}

impl Member<'_> {
    fn leaf<E>(self, text: impl ToString) -> Result<(), E> {
        let node =
            Node { name: self.name.to_owned(), text: text.to_string(), line: (self.line)(), children: Vec::new() };
        self.siblings.push(node);
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for Member<'_> {
    type Value = ();
    fn deserialize<D: de::Deserializer<'de>>(self, parser: D) -> Result<(), D::Error> {
        if self.nodes.replace(self.nodes.get() + 1) == MAX_NODES {
            return Err(de::Error::custom(too_many_nodes()));
        }
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Member<'_> {
    type Value = ();

    fn expecting(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("a JSON value")
    }

    fn visit_bool<E>(self, value: bool) -> Result<(), E> {
        self.leaf(value)
    }

    fn visit_i64<E>(self, value: i64) -> Result<(), E> {
        self.leaf(value)
    }

    fn visit_u64<E>(self, value: u64) -> Result<(), E> {
        self.leaf(value)
    }

    fn visit_f64<E>(self, value: f64) -> Result<(), E> {
        self.leaf(value)
    }

    fn visit_str<E>(self, value: &str) -> Result<(), E> {
        self.leaf(value)
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        self.leaf("")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(Member { siblings: self.siblings, ..self })?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        // Each item of an array repeats the name.
        const LONGEST_NAME: usize = 256;
        let mut node = Node { name: self.name.to_owned(), line: (self.line)(), ..Node::default() };
        while let Some(name) = members.next_key::<String>()? {
            if name.len() > LONGEST_NAME {
                return Err(de::Error::custom(format!("a key is longer than {LONGEST_NAME} bytes")));
            }
            members.next_value_seed(Member {
                name: &name,
                line: self.line,
                nodes: self.nodes,
                siblings: &mut node.children,
            })?;
        }
        self.siblings.push(node);
        Ok(())
    }
}

fn xml(text: &str, number: &dyn Fn(usize) -> usize) -> Result<Node, Refusal> {
    if xml_depth(text) > MAX_DEPTH {
        return Err((0, format!("the XML is nested deeper than {MAX_DEPTH} levels")));
    }
    // NETCONF files have several roots, each perhaps with a declaration and an end-of-message mark.
    let text = format!("<all>{}</all>", text.replace("<?xml", "<?was-xml").replace("]]>]]>", ""));
    let options = roxmltree::ParsingOptions { nodes_limit: MAX_NODES, ..Default::default() };
    let document = roxmltree::Document::parse_with_options(&text, options).map_err(|error| {
        if error == roxmltree::Error::NodesLimitReached {
            return (0, too_many_nodes());
        }
        let message = error.to_string();
        let cause =
            if message.contains("'all'") { "it is cut off" } else { message.split(" at ").next().unwrap_or_default() };
        (error.pos().row.saturating_sub(1) as usize, format!("not valid XML: {cause}"))
    })?;
    let line_ends: Vec<usize> = text.match_indices('\n').map(|(position, _)| position).collect();
    Ok(element(document.root_element(), &|position| number(line_ends.partition_point(|&end| end < position))))
}

/// At least the true depth: an end tag counts only outside comments, quotes and the like.
fn xml_depth(text: &str) -> usize {
    let (mut rest, mut depth, mut deepest) = (text, 0_usize, 0);
    while let Some((_, tag)) = rest.split_once('<') {
        let skipped =
            [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")].into_iter().find(|(open, _)| tag.starts_with(open));
        if let Some((open, close)) = skipped {
            rest = tag[open.len()..].split_once(close).map_or("", |(_, rest)| rest);
            continue;
        }
        let mut quote = None;
        let ends = |c: char| {
            match quote {
                None if c == '"' || c == '\'' => quote = Some(c),
                Some(open) if c == open => quote = None,
                _ => {}
            }
            quote.is_none() && c == '>'
        };
        let (inside, after) = tag.split_once(ends).unwrap_or((tag, ""));
        if inside.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else if !inside.ends_with('/') {
            depth += 1;
        }
        (rest, deepest) = (after, deepest.max(depth));
    }
    deepest
}

fn element(node: roxmltree::Node<'_, '_>, line_at: &dyn Fn(usize) -> usize) -> Node {
    let is_deleted = |node: &roxmltree::Node<'_, '_>| {
        node.attributes()
            .any(|attribute| attribute.name() == "operation" && ["delete", "remove"].contains(&attribute.value()))
    };
    let text: String = node.children().filter(|child| child.is_text()).filter_map(|child| child.text()).collect();
    let children = node.children().filter(|child| child.is_element() && !is_deleted(child));
    Node {
        name: node.tag_name().name().to_owned(),
        text: text.trim().to_owned(),
        line: line_at(node.range().start),
        children: children.map(|child| element(child, line_at)).collect(),
    }
}
