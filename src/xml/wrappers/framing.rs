//! A syslog line (RFC 3164 and RFC 5424, with or without the count of RFC 6587), or an MLLP frame.

use memchr::memmem;

use super::{Content, OpenError, broken, starts_like_content};

const MLLP_START: u8 = 0x0B;
const MLLP_END: u8 = 0x1C;
/// A syslog header without structured data ends within so many bytes.
const MAX_HEADER_BYTES: usize = 1024;
const MONTHS: [&[u8]; 12] = [
    b"Jan ", b"Feb ", b"Mar ", b"Apr ", b"May ", b"Jun ", b"Jul ", b"Aug ", b"Sep ", b"Oct ",
    b"Nov ", b"Dec ",
];

pub(super) fn is_framed(bytes: &[u8]) -> bool {
    let line = split_count(bytes).map_or(bytes, |(_, line)| line);
    bytes.starts_with(&[MLLP_START]) || after_priority(line).is_some() || starts_with_time(bytes)
}

pub(super) fn describe(bytes: &[u8]) -> &'static str {
    match bytes {
        [MLLP_START, ..] => "an MLLP frame",
        _ => "a syslog line",
    }
}

pub(super) fn open(bytes: &[u8]) -> Result<Content, OpenError> {
    match bytes {
        [MLLP_START, ..] => open_mllp(bytes),
        _ => open_syslog(bytes),
    }
}

fn open_mllp(bytes: &[u8]) -> Result<Content, OpenError> {
    match bytes.trim_ascii_end() {
        frames if memmem::find(frames, &[MLLP_END, b'\r', MLLP_START]).is_some() => {
            broken("a second frame follows; send each in a record of its own")
        }
        [MLLP_START, content @ .., MLLP_END] => Ok(Content::at(1..1 + content.len())),
        _ => broken("it is cut off before its end byte, 0x1C"),
    }
}

fn open_syslog(bytes: &[u8]) -> Result<Content, OpenError> {
    let line = match split_count(bytes) {
        Some((count, line)) if (line.trim_ascii_end().len()..=line.len()).contains(&count) => line,
        Some((count, line)) => {
            return broken(format!("it has {} bytes, and says {count}", line.len()));
        }
        None => bytes,
    };
    let header = after_priority(line).unwrap_or(line);
    let message = header.strip_prefix(b"1 ").and_then(after_rfc_5424_header);
    match find_document(message.unwrap_or(header)) {
        Some(document) => Ok(Content::at(bytes.len() - document.len()..bytes.len())),
        None => broken("its message has no XML"),
    }
}

fn split_digits(bytes: &[u8], most: usize) -> Option<(usize, &[u8])> {
    let length = bytes
        .iter()
        .take(most)
        .take_while(|byte| byte.is_ascii_digit())
        .count();
    let (digits, rest) = bytes.split_at(length);
    Some((str::from_utf8(digits).ok()?.parse().ok()?, rest))
}

/// The length that a TCP sender puts before a line, and the line.
fn split_count(bytes: &[u8]) -> Option<(usize, &[u8])> {
    let (count, rest) = split_digits(bytes, 9)?;
    Some((count, rest.strip_prefix(b" ")?))
}

/// What follows `<14>`.
fn after_priority(line: &[u8]) -> Option<&[u8]> {
    let (_, rest) = split_digits(line.strip_prefix(b"<")?, 3)?;
    rest.strip_prefix(b">")
}

/// A line from a log file has lost its priority, and starts with `Mar  4 10:00:00` or with
/// `2026-03-04T10:00:00`.
fn starts_with_time(line: &[u8]) -> bool {
    let fits = |bytes: &[u8], shape: &[u8]| {
        let fits_one = |(&byte, &wanted): (&u8, &u8)| match wanted {
            b'9' => byte.is_ascii_digit(),
            b'_' => byte.is_ascii_digit() || byte == b' ',
            _ => byte == wanted,
        };
        bytes.len() >= shape.len() && bytes.iter().zip(shape).all(fits_one)
    };
    let after_month = MONTHS.iter().find_map(|month| line.strip_prefix(*month));
    after_month.is_some_and(|rest| fits(rest, b"_9 99:99:99")) || fits(line, b"9999-99-99T99:99:99")
}

/// What follows the time, the host, the application, the process, the message id and the
/// structured data, whose quoted values can hold anything.
fn after_rfc_5424_header(header: &[u8]) -> Option<&[u8]> {
    let mut rest = header.splitn(6, |&byte| byte == b' ').nth(5)?;
    if let Some(message) = rest.strip_prefix(b"- ") {
        return Some(message);
    }
    while rest.starts_with(b"[") {
        let mut is_quoted = false;
        let mut is_escaped = false;
        let end = rest.iter().position(|&byte| {
            is_quoted ^= byte == b'"' && !is_escaped;
            is_escaped = byte == b'\\' && !is_escaped;
            byte == b']' && !is_quoted
        })?;
        rest = &rest[end + 1..];
    }
    Some(rest.trim_ascii_start())
}

/// The text from where the document starts: at once, after the colon that ends a tag such as
/// `sysmon[7]:`, or else at the first `<`.
fn find_document(text: &[u8]) -> Option<&[u8]> {
    // In a log, brackets start a word such as `[INFO]` far more often than JSON.
    let is_document = |text: &[u8]| starts_like_content(text) && !text.starts_with(b"[");
    if is_document(text) && !starts_with_time(text) {
        return Some(text);
    }
    let head = &text[..text.len().min(MAX_HEADER_BYTES)];
    let markup = memchr::memchr(b'<', head);
    let after_tag = memmem::find(&head[..markup.unwrap_or(head.len())], b": ");
    let message = after_tag.map(|at| text[at + 2..].trim_ascii_start());
    let message = message.filter(|it| is_document(it));
    message.or(markup.map(|at| &text[at..]))
}
