//! The root part of a MIME message (RFC 2046 and RFC 2387), as in MTOM and SOAP with attachments.
//!
//! A gateway often passes on only the body of an HTTP request. The message then starts with its
//! first boundary, and its first part is the root.

use std::ops::Range;

use mailparse::body::Body;
use mailparse::{MailHeader, MailHeaderMap, ParsedContentType, parse_content_type, parse_headers};
use memchr::memmem;

use super::{Content, MAX_PARTS, OpenError, OuterEncoding, broken};
use crate::text::abridge;

/// The headers of the message, or of one part, must end within so many bytes.
const MAX_HEADER_BYTES: usize = 64 << 10;

pub(super) fn is_mime(bytes: &[u8]) -> bool {
    let bytes = bytes.trim_ascii_start();
    let mut lines = bytes[..bytes.len().min(MAX_HEADER_BYTES)].split(|&byte| byte == b'\n');
    let first = lines.next().unwrap_or_default();
    if first.starts_with(b"--") {
        let is_header_or_blank = |line: &[u8]| is_header(line) || line.trim_ascii().is_empty();
        return first.trim_ascii().len() > 2 && lines.next().is_some_and(is_header_or_blank);
    }
    let is_of_mime = |line: &[u8]| {
        let starts_with = |name: &[u8]| {
            line.get(..name.len())
                .is_some_and(|it| it.eq_ignore_ascii_case(name))
        };
        starts_with(b"content-type:") || starts_with(b"mime-version:")
    };
    let mut others = lines.take_while(|line| !line.trim_ascii().is_empty());
    is_header(first) && (is_of_mime(first) || others.any(is_of_mime))
}

fn is_header(line: &[u8]) -> bool {
    let is_of_name = |byte: &&u8| byte.is_ascii_alphanumeric() || **byte == b'-';
    let length = line.iter().take_while(is_of_name).count();
    length > 0 && line.get(length) == Some(&b':')
}

pub(super) fn open(bytes: &[u8], out: &mut Vec<u8>) -> Result<Content, OpenError> {
    let whole = bytes.len() - bytes.trim_ascii_start().len()..bytes.len();
    let root = if let Some(rest) = bytes[whole.clone()].strip_prefix(b"--") {
        let line = rest.split(|&byte| byte == b'\n').next().unwrap_or_default();
        root_part(bytes, whole, line.trim_ascii_end(), None)?
    } else {
        let message = MimePart::read(bytes, whole)?;
        let parameters = message.content_type().params;
        match parameters.get("boundary") {
            Some(boundary) => {
                let start = parameters.get("start").map(|id| bare_id(id));
                root_part(bytes, message.body, boundary.as_bytes(), start)?
            }
            None if message.body.is_empty() => return broken("it is cut off before its body"),
            None => message,
        }
    };

    let content_type = root.content_type();
    let transfer_encoding = root.header("Content-Transfer-Encoding");
    let transfer_encoding = transfer_encoding.map(|it| it.trim().to_lowercase());
    let range = match Body::new(&bytes[root.body.clone()], &content_type, &transfer_encoding) {
        Body::SevenBit(_) | Body::EightBit(_) | Body::Binary(_) => Some(root.body),
        Body::Base64(body) | Body::QuotedPrintable(body) => {
            let decoded = body.get_decoded();
            *out = decoded.or_else(|error| broken(format!("its root part is damaged: {error}")))?;
            None
        }
    };
    let encoding = OuterEncoding::stated(content_type.params.get("charset").map(String::as_str));
    Ok(Content { range, encoding })
}

/// A message, or one of its parts.
struct MimePart<'a> {
    headers: Vec<MailHeader<'a>>,
    body: Range<usize>,
}

impl<'a> MimePart<'a> {
    fn read(bytes: &'a [u8], range: Range<usize>) -> Result<Self, OpenError> {
        let head = &bytes[range.start..range.end.min(range.start + MAX_HEADER_BYTES)];
        match parse_headers(head) {
            Ok((_, MAX_HEADER_BYTES..)) => broken(format!(
                "it has headers of more than {MAX_HEADER_BYTES} bytes"
            )),
            Ok((headers, length)) => Ok(Self {
                headers,
                body: range.end.min(range.start + length)..range.end,
            }),
            Err(error) => broken(format!("a header is damaged: {error}")),
        }
    }

    fn header(&self, name: &str) -> Option<String> {
        self.headers.get_first_value(name)
    }

    fn content_type(&self) -> ParsedContentType {
        parse_content_type(&self.header("Content-Type").unwrap_or_default())
    }

    /// `wanted` is [bare](bare_id).
    fn has_id(&self, wanted: &str) -> bool {
        let id = self.header("Content-ID");
        id.is_some_and(|id| bare_id(&id) == wanted)
    }
}

fn bare_id(id: &str) -> &str {
    id.trim_matches([' ', '<', '>']).trim_start_matches("cid:")
}

/// The part with the id `start` or, without that, the first. All the parts must be there.
fn root_part<'a>(
    bytes: &'a [u8],
    body: Range<usize>,
    boundary: &[u8],
    start: Option<&str>,
) -> Result<MimePart<'a>, OpenError> {
    let mut root = None;
    let mut part_start = None;
    for line in boundary_lines(bytes, body, boundary).take(MAX_PARTS + 1) {
        if let (None, Some(from)) = (&root, part_start) {
            let part = MimePart::read(bytes, from..line.range.start.max(from))?;
            root = start.is_none_or(|id| part.has_id(id)).then_some(part);
        }
        if line.is_last {
            return match (root, start) {
                (Some(root), _) => Ok(root),
                (None, Some(id)) => broken(format!("no part has the `start` id `{}`", abridge(id))),
                (None, None) => broken("it has no parts"),
            };
        }
        part_start = Some(line.range.end);
    }
    broken(format!(
        "it is cut off before its closing boundary, or has more than {MAX_PARTS} parts"
    ))
}

struct BoundaryLine {
    /// With the line ends before and after it.
    range: Range<usize>,
    is_last: bool,
}

fn boundary_lines<'a>(
    bytes: &'a [u8],
    body: Range<usize>,
    boundary: &'a [u8],
) -> impl Iterator<Item = BoundaryLine> {
    let line_starts = memmem::find_iter(&bytes[body.clone()], b"\n--");
    let line_starts = line_starts.map(move |at| body.start + at + 1);
    std::iter::once(body.start)
        .chain(line_starts)
        .filter_map(move |start| {
            let rest = &bytes[start..body.end];
            let line = memchr::memchr(b'\n', rest).map_or(rest, |end| &rest[..=end]);
            let is_last = match line
                .strip_prefix(b"--")?
                .strip_prefix(boundary)?
                .trim_ascii()
            {
                b"" => false,
                b"--" => true,
                _ => return None,
            };
            let before = &bytes[body.start..start];
            let before = before.strip_suffix(b"\n").unwrap_or(before);
            let before = before.strip_suffix(b"\r").unwrap_or(before);
            let range = body.start + before.len()..start + line.len();
            Some(BoundaryLine { range, is_last })
        })
}
