//! The little of ASN.1 BER that GOOSE and Sampled Values need: one-byte tags and definite lengths.

/// The tags and contents of the elements in `bytes`. The last may be cut short by the snap length.
fn elements(mut bytes: &[u8]) -> impl Iterator<Item = (u8, &[u8], bool)> {
    std::iter::from_fn(move || {
        let (tag, length, rest) = match bytes {
            [tag, length @ 0..=0x7f, rest @ ..] | [tag, 0x81, length, rest @ ..] => (*tag, usize::from(*length), rest),
            [tag, 0x82, high, low, rest @ ..] => (*tag, usize::from(u16::from_be_bytes([*high, *low])), rest),
            _ => return None,
        };
        let (content, rest) = rest.split_at(length.min(rest.len()));
        bytes = rest;
        Some((tag, content, content.len() == length))
    })
}

/// What was captured of the first element with this tag.
pub(super) fn find(bytes: &[u8], wanted: u8) -> Option<&[u8]> {
    elements(bytes).find(|(tag, ..)| *tag == wanted).map(|(_, content, _)| content)
}

pub(super) fn unsigned(bytes: &[u8], wanted: u8) -> Option<u32> {
    let (_, content, whole) = elements(bytes).find(|(tag, ..)| *tag == wanted)?;
    whole.then(|| content.iter().fold(0, |value, &byte| value << 8 | u32::from(byte)))
}
