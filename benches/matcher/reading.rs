//! What `reading.unwrap` and `reading.tolerate` cost, for plain documents and for wrapped ones.

use std::io::Write;

use anyhow::Result;
use data_encoding::BASE64;
use flate2::Compression;
use flate2::write::GzEncoder;
use ruzstd::encoding::{CompressionLevel, compress_to_vec};
use serde_json::json;
use xsift::{Engine, Index, Limits, Matcher, Reading};

use crate::data::Data;
use crate::report::{figure, race, row, table};

type Wrap = fn(&[u8]) -> Vec<u8>;

pub fn run(data: &Data) -> Result<()> {
    let mut lenient = Reading::default();
    lenient.add_unwrap(["all"])?;
    lenient.add_tolerate(["all"])?;
    lenient.set_fallback_encoding("windows-1252")?;
    let mut plain = data.messages.documents.clone();
    plain.retain(|document| str::from_utf8(document).is_ok());

    table(
        "Reading with no subscriptions, beside plain documents with the default settings",
        &["Documents", "Settings", "Share of the speed"],
    );
    let cases: [(&str, Wrap, bool); 7] = [
        ("Plain", <[u8]>::to_vec, true),
        ("Connect JSON", connect_json, true),
        ("Base64", |xml| BASE64.encode(xml).into(), true),
        ("gzip", gzip, true),
        (
            "zstd",
            |xml| compress_to_vec(xml, CompressionLevel::Fastest),
            true,
        ),
        (
            "With a control character",
            |xml| [xml, b"\x1A"].concat(),
            true,
        ),
        ("gzip, refused", gzip, false),
    ];
    for (title, wrap, is_on) in cases {
        let wrapped = Vec::from_iter(plain.iter().map(|document| wrap(document)));
        let reading = if is_on {
            lenient.clone()
        } else {
            Reading::default()
        };
        let [before, after] = race([
            &mut pass(Reading::default(), &plain, true),
            &mut pass(reading, &wrapped, is_on),
        ]);
        row!(
            title,
            if is_on { "`all`" } else { "Default" },
            figure(before / after)
        );
    }
    Ok(())
}

fn pass(reading: Reading, documents: &[Vec<u8>], are_readable: bool) -> impl FnMut() {
    let index = Index::new(Engine::Auto);
    let mut matcher = Matcher::new(reading, Limits::default());
    move || {
        for document in documents {
            assert_eq!(matcher.find(&index, document).is_ok(), are_readable);
        }
    }
}

fn gzip(xml: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    let written = encoder.write_all(xml).and_then(|()| encoder.finish());
    written.expect("a vector takes all that is written")
}

fn connect_json(xml: &[u8]) -> Vec<u8> {
    let record = json!({"schema": {"type": "string"}, "payload": String::from_utf8_lossy(xml)});
    record.to_string().into()
}
