//! What reading the XML costs with no matching at all.

use std::hint::black_box;
use std::time::{Duration, Instant};

use quick_xml::NsReader;
use quick_xml::events::Event;

/// UTF-8 validation, and quick-xml resolving each event and iterating each attribute.
pub(super) fn pass(documents: &[Vec<u8>]) -> Duration {
    let start = Instant::now();
    for document in documents {
        let bytes = black_box(&document[..]);
        match std::str::from_utf8(bytes) {
            Ok(text) => read(text),
            // quick-xml would stop at the first such byte, and be credited with the rest.
            Err(_) => {
                let text = crate::text::decode(bytes);
                read(&text.unwrap_or_else(|_| String::from_utf8_lossy(bytes)));
            }
        }
    }
    start.elapsed()
}

fn read(text: &str) {
    let mut reader = NsReader::from_str(text);
    loop {
        match reader.read_resolved_event() {
            Ok((_, Event::Eof)) | Err(_) => return,
            Ok((namespace, Event::Start(tag) | Event::Empty(tag))) => {
                black_box(&namespace);
                tag.attributes()
                    .for_each(|attribute| _ = black_box(&attribute));
            }
            Ok(other) => _ = black_box(&other),
        }
    }
}
