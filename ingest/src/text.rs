//! Turns bytes into text, and a terminal recording into what the screen showed.

/// Windows-1252 for the bytes 0x80 to 0x9f. Above them it equals Latin-1.
const WINDOWS_1252: [char; 32] = [
    '€', '\u{fffd}', '‚', 'ƒ', '„', '…', '†', '‡', 'ˆ', '‰', 'Š', '‹', 'Œ', '\u{fffd}', 'Ž', '\u{fffd}', '\u{fffd}',
    '‘', '’', '“', '”', '•', '–', '—', '˜', '™', 'š', '›', 'œ', '\u{fffd}', 'ž', 'Ÿ',
];

/// How much of a file decides whether it is text, and whether it is UTF-16.
const SAMPLE: usize = 4096;

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark; bytes that are not UTF-8 count as
/// Windows-1252. Every line of the result ends in `\n` alone, and lines keep their numbers.
pub fn decode(bytes: &[u8]) -> String {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, rest @ ..] => utf32(rest, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, rest @ ..] => utf32(rest, u32::from_be_bytes),
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        _ if mostly_zero(bytes, 1) && !mostly_zero(bytes, 0) => utf16(bytes, u16::from_le_bytes),
        _ if mostly_zero(bytes, 0) && !mostly_zero(bytes, 1) => utf16(bytes, u16::from_be_bytes),
        _ => utf8_or_legacy(bytes),
    };
    // Files that were joined carry a mark in the middle, and DOS ends a file with Ctrl-Z.
    let text = text.trim_end_matches(['\u{1a}', '\0']).replace('\u{feff}', "");
    if !text.contains('\r') {
        return text;
    }
    // Passing through a terminal twice doubles the carriage return.
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
}

pub(crate) const READ_AS_LEGACY: &str =
    "not UTF-8, so it was read as Windows-1252; save it as UTF-8 if names come out wrong";

/// Whether [`decode`] has to guess what some bytes stand for.
pub(crate) fn is_legacy(bytes: &[u8]) -> bool {
    !bytes.contains(&0) && std::str::from_utf8(bytes).is_err()
}

/// Whether decoded bytes look like text and not like a binary file.
pub fn is_text(text: &str) -> bool {
    let odd = |c: &char| *c == '\u{fffd}' || c.is_control() && !"\n\t\x07\x08\x0c\x1b".contains(*c);
    let sample = || text.chars().take(SAMPLE);
    sample().filter(odd).count() * 20 <= sample().count()
}

fn mostly_zero(bytes: &[u8], parity: usize) -> bool {
    let sample = || bytes.iter().take(SAMPLE).skip(parity).step_by(2);
    sample().filter(|&&byte| byte == 0).count() * 2 > sample().count()
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = bytes.as_chunks().0.iter().copied().map(unit);
    char::decode_utf16(units).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    bytes.as_chunks().0.iter().map(|&four| char::from_u32(unit(four)).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

fn utf8_or_legacy(bytes: &[u8]) -> String {
    let legacy = |&byte: &u8| WINDOWS_1252.get(usize::from(byte.wrapping_sub(0x80))).copied().unwrap_or(byte.into());
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(legacy));
    }
    text
}

/// Removes colour codes and other control sequences, applies backspaces, and turns the spaces, quotes and minus
/// signs that mail and web pages substitute back into ASCII. Lines keep their numbers.
pub fn plain(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            '\x1b' => skip_sequence(&mut chars),
            '\x08' if !out.ends_with('\n') => drop(out.pop()),
            '\u{a0}' | '\u{2007}' | '\u{2009}' | '\u{202f}' | '\u{3000}' => out.push(' '),
            '\u{2010}' | '\u{2011}' | '\u{2013}' | '\u{2212}' => out.push('-'),
            '“' | '”' => out.push('"'),
            '‘' | '’' => out.push('\''),
            '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{ad}' => {}
            '\n' | '\t' => out.push(c),
            _ if c.is_control() => {}
            _ => out.push(c),
        }
    }
    out
}

/// Skips what follows an escape character (ECMA-48), but never a line end.
fn skip_sequence(chars: &mut std::iter::Peekable<std::str::Chars<'_>>) {
    match chars.next_if(|&c| c != '\n') {
        Some('[') => {
            while chars.next_if(|c| (' '..='?').contains(c)).is_some() {}
            chars.next_if(|c| ('@'..='~').contains(c));
        }
        // A window title ends at a bell or at the next sequence.
        Some(']') => while chars.next_if(|c| !"\x07\x1b\n".contains(*c)).is_some() {},
        Some('(' | ')') => drop(chars.next_if(|&c| c != '\n')),
        _ => {}
    }
}

/// A shell prompt and what was typed at it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Prompt<'a> {
    pub host: Option<&'a str>,
    pub command: &'a str,
}

/// Recognises `user@host:~$ `, `[user@host dir]# `, `host:~# `, `bash-5.1# `, and a bare `$ ` or `# `. The last may
/// as well start a comment, so the caller has to judge the command.
pub fn prompt(line: &str) -> Option<Prompt<'_>> {
    let line = line.trim();
    let end = line.find(['$', '#', '%'])?;
    let (before, command) = (line.get(..end)?, line.get(end + 1..)?);
    let before = before.strip_prefix('(').and_then(|rest| rest.split_once(") ")).map_or(before, |(_, rest)| rest);
    let words = before.split_whitespace().count();
    let is_name = |c: char| c.is_alphanumeric() || "-_.".contains(c);
    let is_prompt = before.chars().all(|c| is_name(c) || "@:~/[] ".contains(c))
        && match words {
            0 => true,
            1 if before.contains(['@', '~', '/']) => true,
            1 => before.starts_with(char::is_alphabetic) && !before.ends_with([' ', ':']) && command.starts_with(' '),
            2 => before.split_whitespace().next().is_some_and(|first| first.contains('@')),
            _ => false,
        };
    let host = before.split_once('@').and_then(|(_, rest)| rest.split(|c| !is_name(c)).next());
    is_prompt.then(|| Prompt { host: host.filter(|host| !host.is_empty()), command: command.trim() })
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "delay 5 µs\nnext\n";
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect();
        let marked = "\u{feff}delay 5 µs\r\r\nnext\r\n".as_bytes();
        for bytes in [&little[..], &big, marked, b"delay 5 \xb5s\rnext\r\x1a"] {
            assert_eq!(decode(bytes), text);
        }
    }

    #[test]
    fn a_capture_is_not_text() {
        assert!(!is_text(&decode(b"\xd4\xc3\xb2\xa1\x02\x00\x04\x00\x00\x00\x00\x00\x01\x02")));
        assert!(is_text("\x1b[1mqdisc\x1b[0m"));
    }

    #[test]
    fn colours_titles_and_backspaces_are_undone() {
        assert_eq!(plain("\x1b]0;title\x07\x1b[01;32mroot\x1b[0m\u{a0}tx\x08c\x1b[\nnext"), "root tc\nnext");
    }

    #[test]
    fn prompts_give_their_host_and_command() {
        for line in ["root@sw2:~# tc qdisc", "[me@sw2 tmp]$ tc qdisc", "(venv) me@sw2:/opt $ tc qdisc"] {
            assert_eq!(prompt(line), Some(Prompt { host: Some("sw2"), command: "tc qdisc" }), "{line}");
        }
        for line in ["$ tc qdisc", "bash-5.1# tc qdisc", "~ # tc qdisc"] {
            assert_eq!(prompt(line), Some(Prompt { host: None, command: "tc qdisc" }), "{line}");
        }
        for line in ["tc qdisc add dev $IF root", "load: 5% of the link", "priority1 248 # default", "5% lost"] {
            assert_eq!(prompt(line), None, "{line}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn cleaning_keeps_line_numbers(bytes: Vec<u8>) {
            let text = decode(&bytes);
            prop_assert!(text.lines().all(|line| prompt(line).is_none_or(|found| line.contains(found.command))));
            prop_assert_eq!(plain(&text).matches('\n').count(), text.matches('\n').count());
        }
    }
}
