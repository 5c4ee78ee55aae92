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
