//! Names what a record holds when it is not XML, and has no wrapper that can be taken off.

use crate::Error;

/// Refuses bytes whose signature shows that there is no point in decoding them.
pub(super) fn check_signature(bytes: &[u8]) -> Result<(), Error> {
    let compressed = |format| {
        let message = format!(
            "the value is {format} data, which cannot be unwrapped; send it uncompressed, \
             and let the Kafka producer compress it with `compression.type`"
        );
        Error::new("compressed", message)
    };
    let unsupported = |name| {
        let message = format!("the document is in {name}, which is not supported; send UTF-8");
        Error::new("unsupported-encoding", message)
    };
    let other = |what| Error::new("not-xml", format!("the value is {what}, not XML as text"));
    let error = match bytes {
        [0, 0, 0, b'<', ..] | [b'<', 0, 0, 0, ..] => unsupported("UTF-32"),
        [0, 0, 0xFE, 0xFF, ..] | [0xFF, 0xFE, 0, 0, ..] => unsupported("UTF-32"),
        [b'<', ..] => return Ok(()),
        [b'P', b'K', 3, 4, ..] => compressed("ZIP"),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => compressed("bzip2"),
        [0xFD, b'7', b'z', b'X', b'Z', ..] => compressed("xz"),
        [0x04, 0x22, 0x4D, 0x18, ..] => compressed("LZ4"),
        [0x82, b'S', b'N', b'A', ..] | [0xFF, 6, 0, 0, b's', b'N', ..] => compressed("Snappy"),
        [b'O', b'b', b'j', 1, ..] => other("an Avro container file"),
        [0xAC, 0xED, 0, 5, ..] => other("a serialized Java object"),
        [0xE0, 0, 0, 1, ..] => other("Fast Infoset"),
        [b'%', b'P', b'D', b'F', ..] => other("a PDF file"),
        _ if starts_in_ebcdic(bytes) => unsupported("EBCDIC"),
        _ => return Ok(()),
    };
    Err(error.at(1, 1))
}

/// Whether the bytes start with a tag or a declaration in EBCDIC, after any white space.
fn starts_in_ebcdic(bytes: &[u8]) -> bool {
    const LESS_THAN: u8 = 0x4C;
    let is_space = |byte: &&u8| matches!(byte, 0x40 | 0x15 | 0x25 | 0x0D | 0x05);
    let markup = &bytes[bytes.iter().take_while(is_space).count()..];
    let head = &markup[..markup.len().min(16)];
    // `Lé` in UTF-8 starts with the same byte.
    let is_utf8 = !str::from_utf8(head).is_err_and(|error| error.error_len().is_some());
    matches!(head, [LESS_THAN, 0x5A | 0x6F | 0x81..=0xE9, ..]) && !is_utf8
}

/// The error for `text`, which stands at byte `offset` where the root element should start.
pub(super) fn not_xml(text: &str, offset: usize) -> Error {
    let message = if text.starts_with("&lt;") {
        "the value is escaped XML (`&lt;` for `<`); unescape it before sending".into()
    } else {
        format!(
            "byte {offset} is not XML: found {:?} where the root element should start; \
             remove any header or envelope around the document",
            text.chars().take(12).collect::<String>()
        )
    };
    Error::new("not-xml", message)
}

pub(super) fn empty() -> Error {
    let message = "the value is empty or null; each record must hold one XML document";
    Error::new("empty-document", message).at(1, 1)
}
