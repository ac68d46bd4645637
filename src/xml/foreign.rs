//! Names what a record holds when it is not XML at all.

use crate::Error;

/// The length of a Schema Registry prefix: a zero byte and a 32-bit schema id.
const REGISTRY_PREFIX: usize = 5;

/// The schema id and the payload, if `bytes` starts with a Schema Registry prefix.
pub(super) fn split_registry_prefix(bytes: &[u8]) -> Option<(u32, &[u8])> {
    match *bytes {
        // UTF-16BE and UTF-32BE start with a zero byte too, and have another at index 4.
        [0, b'<' | b' ' | b'\t' | b'\r' | b'\n', ..]
        | [0, 0, 0, b'<', 0, 0, 0, ..]
        | [0, 0, 0xFE, 0xFF, 0, 0, 0, ..] => None,
        [0, a, b, c, d, ..] if bytes.iter().any(|&byte| byte != 0) => {
            Some((u32::from_be_bytes([a, b, c, d]), &bytes[REGISTRY_PREFIX..]))
        }
        _ => None,
    }
}

/// Refuses bytes whose signature shows that there is no point in decoding them.
pub(super) fn check_signature(bytes: &[u8]) -> Result<(), Error> {
    let compressed = |format| {
        let message = format!(
            "the value is {format} data, not XML; send it uncompressed, \
             and let the Kafka producer compress it with `compression.type`"
        );
        Error::new("compressed", message)
    };
    let unsupported = |name| {
        let message = format!("the document is in {name}, which is not supported; send UTF-8");
        Error::new("unsupported-encoding", message)
    };
    let error = match (split_registry_prefix(bytes), bytes) {
        (Some((id, _)), _) => Error::new(
            "schema-registry-prefix",
            format!(
                "the value starts with a Schema Registry prefix (schema id {id}); \
                 set `reading.skip_schema_registry_prefix` to read the XML behind it"
            ),
        ),
        (_, [0x1F, 0x8B, ..]) => compressed("gzip"),
        (_, [0x28, 0xB5, 0x2F, 0xFD, ..]) => compressed("zstd"),
        (_, [b'P', b'K', 3, 4, ..]) => compressed("ZIP"),
        (_, [0, 0, 0, b'<', ..] | [b'<', 0, 0, 0, ..]) => unsupported("UTF-32"),
        (_, [0, 0, 0xFE, 0xFF, ..] | [0xFF, 0xFE, 0, 0, ..]) => unsupported("UTF-32"),
        (_, [0x4C, 0x6F, 0xA7, 0x94, ..]) => unsupported("EBCDIC"),
        _ => return Ok(()),
    };
    Err(error.at(1, 1))
}

/// The error for `text`, which stands at byte `offset` where the root element should start.
pub(super) fn not_xml(text: &str, offset: usize) -> Error {
    let message = if text.starts_with(['{', '[']) {
        "the value is JSON, not XML; send the XML itself, with a string or byte serializer".into()
    } else if text.starts_with("\"<") {
        "the value is XML inside a JSON string; send the XML itself, \
         with a string or byte serializer"
            .into()
    } else if text.starts_with("&lt;") {
        "the value is escaped XML (`&lt;` for `<`); unescape it before sending".into()
    } else if text.starts_with("PD94bW") {
        "the value is XML in Base64; decode it before sending".into()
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
