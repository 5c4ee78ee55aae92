//! Names and lines from the inputs may hold anything. These functions keep them text in each format.

use std::borrow::Cow;

/// Control characters, and the marks that reorder or break a line.
fn is_active(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// One line that a terminal only displays: control characters are spelled out, as in `\x1b`.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_active) {
        return Cow::Borrowed(text);
    }
    let mut out = String::with_capacity(text.len() + 8);
    for character in text.chars() {
        match u32::from(character) {
            _ if !is_active(character) => out.push(character),
            9 => out.push(' '),
            code @ ..0x100 => out += &format!("\\x{code:02x}"),
            code => out += &format!("\\u{{{code:x}}}"),
        }
    }
    Cow::Owned(out)
}

/// Like [`printable`], for a text of several lines.
pub fn printable_lines(text: &str) -> String {
    text.split('\n').map(printable).collect::<Vec<_>>().join("\n")
}

/// Escapes what JSON allows in a string but a terminal would act on.
pub(crate) fn json(document: &str) -> String {
    let mut out = String::with_capacity(document.len() + 1);
    for character in document.chars() {
        if character >= '\x7f' && is_active(character) {
            out += &format!("\\u{:04x}", u32::from(character));
        } else {
            out.push(character);
        }
    }
    out
}

/// For the content of an HTML or SVG element, and for an attribute in double quotes.
pub fn html(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// For running text and table cells. Mentions, references and bare links are defused too, since it goes into tickets.
pub(crate) fn markdown(text: &str) -> String {
    let text = printable(text);
    let text = text.trim_start();
    let mut out = String::with_capacity(text.len());
    for (at, character) in text.char_indices() {
        let (before, rest) = text.split_at(at);
        let opens_list = match character {
            '-' | '+' | '=' => before.is_empty(),
            '.' | ')' => before.bytes().all(|byte| byte.is_ascii_digit()) && rest[1..].starts_with(' '),
            _ => false,
        };
        let makes_link = rest.starts_with("://") || (character == '.' && before.ends_with("www"));
        if opens_list || makes_link || "\\`*_[]<>|&~#@$".contains(character) {
            out.push('\\');
        }
        out.push(character);
    }
    out
}

/// A run of backticks that `text` does not hold, at least `least` long.
pub(crate) fn fence(text: &str, least: usize) -> String {
    let longest = text.split(|character| character != '`').map(str::len).max().unwrap_or(0);
    "`".repeat(least.max(longest + 1))
}

/// A spreadsheet takes a cell that begins with one of these signs for a formula.
pub(crate) fn spreadsheet(text: &str) -> String {
    let text = printable(text);
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula { format!("'{text}") } else { text.into_owned() }
}
