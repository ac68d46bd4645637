//! Documents inside other formats.

use std::io::Write;

use data_encoding::{BASE64, BASE64_MIME, BASE64URL_NOPAD};
use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use ruzstd::encoding::{CompressionLevel, compress_to_vec};
use serde_json::json;

use super::*;
use crate::xml::{SettingKind, Wrapper};

const XML: &[u8] = "<claim town='Malmö'>hail</claim>".as_bytes();
const OUTLINE: &str = r#"claim(@town="Malmö" "hail")"#;
const IN_LATIN_1: &[u8] = b"<claim town='Malm\xF6'>hail</claim>";

fn unwrapping(kinds: &str) -> Reading {
    let mut reading = Reading::default();
    reading.add_unwrap([kinds]).unwrap();
    reading
}

fn read_unwrapping(kinds: &str, bytes: impl AsRef<[u8]>) -> Result<String, Error> {
    read_both_ways(&unwrapping(kinds), bytes.as_ref())
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zlib(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::best());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    compress_to_vec(bytes, CompressionLevel::Fastest)
}

fn base64(bytes: &[u8]) -> Vec<u8> {
    BASE64.encode(bytes).into()
}

fn connect_json(text: &[u8]) -> Vec<u8> {
    let payload = str::from_utf8(text).unwrap();
    json!({"schema": {"type": "string"}, "payload": payload})
        .to_string()
        .into()
}

/// `branch` is that of a union, or empty.
fn avro_with(branch: &[u8], bytes: &[u8]) -> Vec<u8> {
    let mut record = [b"\0\0\0\x01\x02", branch].concat();
    let mut zigzag = 2 * bytes.len();
    while zigzag >= 0x80 {
        record.push(zigzag as u8 | 0x80);
        zigzag >>= 7;
    }
    [&record, &[zigzag as u8][..], bytes].concat()
}

fn avro(bytes: &[u8]) -> Vec<u8> {
    avro_with(b"", bytes)
}

fn rfh2_with(order: fn(u32) -> [u8; 4], ccsid: u32, bytes: &[u8]) -> Vec<u8> {
    let folder = b"<usr><k>v</k></usr> ";
    let numbers = [2, 40 + folder.len() as u32, 273, ccsid]
        .map(order)
        .concat();
    let more = [0, 1208, folder.len() as u32].map(order).concat();
    [b"RFH ", &numbers[..], b"MQSTR   ", &more, folder, bytes].concat()
}

fn rfh2(bytes: &[u8]) -> Vec<u8> {
    rfh2_with(u32::to_be_bytes, 1208, bytes)
}

fn multipart(bytes: &[u8]) -> Vec<u8> {
    let head = b"--b=1\r\nContent-Type: application/xop+xml\r\n\r\n";
    [
        head,
        bytes,
        b"\r\n--b=1\r\nContent-ID: <2>\r\n\r\n\xFF\0<x/>\r\n--b=1--\r\n",
    ]
    .concat()
}

fn mllp(bytes: &[u8]) -> Vec<u8> {
    [b"\x0B", bytes, b"\x1C\r"].concat()
}

fn counted_syslog(bytes: &[u8]) -> Vec<u8> {
    let line = [b"<85>1 2026-05-01T08:00:00Z ward audit 7 - - ", bytes].concat();
    [format!("{} ", line.len()).as_bytes(), &line].concat()
}

type Wrap = fn(&[u8]) -> Vec<u8>;

/// Each with its name in the settings, and the code of its refusal while it is off.
const KINDS: [(&str, Wrap, &str); 10] = [
    ("gzip", gzip, "compressed"),
    ("zlib", zlib, "compressed"),
    ("zstd", zstd, "compressed"),
    ("base64", base64, "not-xml"),
    ("json", connect_json, "not-xml"),
    ("avro", avro, "schema-registry-prefix"),
    ("mq-rfh2", rfh2, "not-xml"),
    ("mime", multipart, "not-xml"),
    ("framing", mllp, "not-xml"),
    ("framing", counted_syslog, "not-xml"),
];

#[test]
fn each_kind_is_read_when_it_is_on_and_advised_when_it_is_off() {
    for (name, wrap, code) in KINDS {
        assert_eq!(read_unwrapping(name, wrap(XML)).unwrap(), OUTLINE, "{name}");
        assert_eq!(read_unwrapping(name, XML).unwrap(), OUTLINE, "{name}");
        let advice = format!("; add `{name}` to `reading.unwrap`");
        let error = assert_refused(read_unwrapping("", wrap(XML)), code, &[]);
        assert!(error.message().ends_with(&advice), "{error}");
    }
}

#[test]
fn every_kind_is_tested_and_in_the_manual() {
    let manual = include_str!("../../../docs/reading.md");
    let section = manual.split("\n## ").find(|it| it.starts_with("Wrappers"));
    for name in Wrapper::ALL.iter().map(|kind| kind.name()) {
        assert!(KINDS.iter().any(|kind| kind.0 == name), "{name}");
        assert!(section.unwrap().contains(&format!("`{name}`")), "{name}");
    }
}

#[test]
fn a_document_keeps_its_own_encoding_in_any_kind_in_json() {
    let document = [b"<?xml version='1.0' encoding='ISO-8859-1'?>", IN_LATIN_1].concat();
    for (name, wrap, _) in KINDS.into_iter().filter(|kind| kind.0 != "json") {
        let mut content = wrap(&document);
        if str::from_utf8(&content).is_err() {
            content = base64(&content);
        }
        let outline = read_unwrapping("all", connect_json(&content));
        assert_eq!(outline.as_deref(), Ok(OUTLINE), "{name}");
    }
}

#[test]
fn a_word_or_a_digest_is_taken_for_no_wrapper() {
    for value in ["heartbeat", "20260501", "9e107d9d372bb6826bd81d3542a419d6"] {
        let error = assert_refused(read_unwrapping("", value), "not-xml", &[]);
        assert!(!error.message().contains("unwrap"), "{error}");
    }
}

#[test]
fn any_kind_can_hold_any_other() {
    for (outer, wrap_outer, _) in KINDS {
        for (inner, wrap_inner, _) in KINDS {
            let mut content = wrap_inner(XML);
            if outer == "json" && str::from_utf8(&content).is_err() {
                content = base64(&content);
            }
            // These two would take the inner end marks for their own.
            if outer != inner || !matches!(outer, "mime" | "framing") {
                let outline = read_unwrapping("all", wrap_outer(&content));
                assert_eq!(outline.as_deref(), Ok(OUTLINE), "{inner} in {outer}");
            }
        }
    }
}

#[test]
fn the_advice_lists_all_that_is_missing_and_nothing_else() {
    let value = connect_json(&base64(&gzip(b"<a>&euro;</a>")));
    let advice = "add `gzip` and `base64` to `reading.unwrap`, \
                  and add `html-entities` to `reading.tolerate`";
    assert_refused(
        read_unwrapping("json", value),
        "not-xml",
        &["Base64", advice],
    );

    let prefixed = [b"\0\0\0\0\x09", XML].concat();
    let error = assert_refused(read_unwrapping("", prefixed), "schema-registry-prefix", &[]);
    assert!(
        error
            .message()
            .ends_with("set `reading.skip_schema_registry_prefix`"),
        "{error}"
    );
    let skipping = Reading {
        skip_schema_registry_prefix: true,
        ..Reading::default()
    };
    let error = read_both_ways(&skipping, &avro(XML)).unwrap_err();
    assert!(
        error
            .message()
            .ends_with("; add `avro` to `reading.unwrap`"),
        "{error}"
    );
}

#[test]
fn no_setting_is_advised_that_would_not_help() {
    for (value, words) in [
        (gzip(b"id,amount\n1,20"), "gzip"),
        (gzip(b"<a></b>"), "expected `</a>`"),
        (gzip(XML)[..20].to_vec(), "cut off"),
        (br#"{"payload": {"amount": 20}}"#.to_vec(), "JSON"),
        (b"\0\0\0\0\x09\x06abc\x02\x04".to_vec(), "Avro"),
        (
            b"<14>May  1 08:00:00 ward sshd: session opened".to_vec(),
            "no XML",
        ),
        (b"HKEY_LOCAL_MACHINE".to_vec(), "is not XML"),
        (b"Internal Server Error".to_vec(), "is not XML"),
        (
            rfh2_with(u32::to_be_bytes, 850, b"<a>\x94</a>"),
            "`IBM850` is not supported",
        ),
        (b"BZh91AY&SY".to_vec(), "bzip2"),
        (b"<a>&nosuchname;</a>".to_vec(), "not declared"),
        (b"<a>&#xD800;</a>".to_vec(), "half of a UTF-16"),
        (b"<a>\x01</b>".to_vec(), "U+0001"),
    ] {
        let error = read_unwrapping("", value).unwrap_err();
        assert!(error.message().contains(words), "{error}");
        assert!(!error.message().contains("reading."), "{error}");
    }
}

#[test]
fn a_wrapper_that_is_cut_off_is_refused_under_its_own_name() {
    for (name, wrap, _) in KINDS {
        let whole = wrap(XML);
        // A shorter start is not known as the wrapper, and only a line end can be missed at the end.
        for length in "--b=1\r\nContent-Type:".len()..whole.trim_ascii_end().len() {
            let Err(error) = read_unwrapping("all", &whole[..length]) else {
                assert!(
                    whole[length..].iter().all(|&it| it == b'='),
                    "{name}, at {length}"
                );
                continue;
            };
            let is_named = error.code() == format!("invalid-{name}")
                || error.message().starts_with(&format!("inside the {name}, "));
            assert!(is_named, "{name}, at {length}: {error}");
        }
    }
}

#[test]
fn a_wrapper_that_lies_is_refused_under_its_own_name() {
    let changed = |mut bytes: Vec<u8>, at: isize, byte: u8| {
        let at = at.rem_euclid(bytes.len() as isize) as usize;
        bytes[at] ^= byte;
        bytes
    };
    for (value, code, words) in [
        (changed(gzip(XML), -6, 1), "invalid-gzip", "damaged"),
        (
            [gzip(XML), b"more".into()].concat(),
            "invalid-gzip",
            "4 other bytes",
        ),
        (gzip(b"").repeat(5000), "invalid-gzip", "4096 parts"),
        (changed(zlib(XML), -1, 1), "invalid-zlib", "damaged"),
        (changed(zstd(XML), -1, 1), "invalid-zstd", "checksum"),
        (
            [&base64(XML)[..20], b"!", &base64(XML)[21..]].concat(),
            "invalid-base64",
            "0x21",
        ),
        (
            [connect_json(XML), b"}".into()].concat(),
            "invalid-json",
            "trailing",
        ),
        (
            changed(avro(XML), 5, 4),
            "invalid-avro",
            "has 33 bytes, and says 35",
        ),
        (
            changed(rfh2(XML), 8, 0x7F),
            "invalid-mq-rfh2",
            "only 93 are there",
        ),
        (
            changed(rfh2(XML), 11, 0x3C),
            "invalid-mq-rfh2",
            "it has 0 bytes",
        ),
        (changed(rfh2(XML), 39, 8), "invalid-mq-rfh2", "folders"),
        (b"RFH \0\0".to_vec(), "invalid-mq-rfh2", "cut off"),
        (
            b"MIME-Version: 1.0\r\nContent-Ty".to_vec(),
            "invalid-mime",
            "cut off",
        ),
        (
            [&b"--b\n\n".repeat(5000)[..], b"--b--"].concat(),
            "invalid-mime",
            "4096 parts",
        ),
        (
            gzip(&zlib(XML).repeat(40_000)),
            "document-too-large",
            "of zlib data",
        ),
        (mllp(XML).repeat(2), "invalid-framing", "second frame"),
        (
            changed(counted_syslog(XML), 0, 1),
            "invalid-framing",
            "and says",
        ),
    ] {
        assert_refused(read_unwrapping("all", value), code, &[words]);
    }
}

#[test]
fn unpacking_stops_at_the_limit_exactly() {
    let xml = format!("<a>{}</a>", "x".repeat(300_000));
    for wrap in [gzip, zlib, zstd] {
        let with_limit = |document_bytes| {
            let limits = Limits {
                document_bytes,
                ..Limits::default()
            };
            read_with(unwrapping("all"), limits, wrap(xml.as_bytes()))
        };
        with_limit(xml.len()).unwrap();
        assert_refused(with_limit(xml.len() - 1), "document-too-large", &["300006"]);
    }
}

#[test]
fn a_value_that_would_unpack_to_a_terabyte_is_refused() {
    // Blocks that each repeat one byte 128 Ki times, in a frame that claims a window of a terabyte.
    let frame = [
        b"\x28\xB5\x2F\xFD\x00\xF0".to_vec(),
        b"\x02\x00\x10<".repeat(1 << 20),
    ];
    assert_refused(
        read_unwrapping("all", frame.concat()),
        "document-too-large",
        &["zstd"],
    );
    let members = gzip(&gzip(&vec![b' '; 1 << 20]).repeat(1000));
    assert_refused(
        read_unwrapping("all", members),
        "document-too-large",
        &["gzip"],
    );
}

#[test]
fn a_value_that_is_too_large_to_try_is_advised_on_a_condition() {
    let xml = format!("<a>{}</a>", " ".repeat(2 << 20));
    let words = ["if it holds XML", "add `zlib` to `reading.unwrap`"];
    assert_refused(read(zlib(xml.as_bytes())), "compressed", &words);
}

#[test]
fn wrappers_nest_six_deep() {
    let nested = |depth| (0..depth).fold(XML.to_vec(), |bytes, _| gzip(&bytes));
    assert_eq!(read_unwrapping("gzip", nested(6)).unwrap(), OUTLINE);
    assert_refused(
        read_unwrapping("gzip", nested(7)),
        "wrappers-too-deep",
        &["6"],
    );
}

#[test]
fn the_variants_of_each_kind_are_read() {
    let (start, end) = XML.split_at(9);
    let little_endian = rfh2_with(u32::to_le_bytes, 819, IN_LATIN_1);
    let related = "Message-ID: <1>\nContent-Type: Multipart/Related;\n\tboundary=\"b\"; start=\"<root>\"\n\n\
        preamble\n--b\nContent-ID: <other>\n\n<other/>\n--bb\n--b \nContent-ID: <root>\n\
        Content-Type: text/xml; charset=ISO-8859-1\nContent-Transfer-Encoding: Quoted-Printable\n\n\
        <claim town=3D'Malm=F6'>ha=\nil</claim>\n--b--";
    let variants: [&[&[u8]]; 25] = [
        &[&gzip(start), &gzip(end), b"\n"],
        &[b"\x50\x2A\x4D\x18\x01\0\0\0x", &zstd(start), &zstd(end)],
        &[
            b" ",
            &BASE64_MIME
                .encode(&[XML, &[b' '; 99]].concat())
                .into_bytes(),
        ],
        &[&BASE64URL_NOPAD.encode(&gzip(XML)).into_bytes()],
        &[&base64(&utf16(
            "\u{FEFF}<claim town='Malmö'>hail</claim>",
            u16::to_le_bytes,
        ))],
        &[br#" "\u003cclaim town='Malm\u00f6'>hail<\/claim>" "#],
        &[&connect_json(
            &[b"<?xml version='1.0' encoding='Shift_JIS'?>", XML].concat(),
        )],
        &[&avro_with(b"\x02", XML)],
        &[&avro(&[XML, &[b' '; 20_000]].concat())],
        &[&little_endian],
        &[&rfh2(&little_endian)],
        &[related.as_bytes()],
        &[
            b"MIME-Version: 1.0\r\nContent-Transfer-Encoding: base64\r\n\r\n",
            &base64(XML),
        ],
        &[b"\r\n--b\r\n\r\n", XML, b"\r\n--b--"],
        &[b"<13>May  1 08:00:00 ward app[7]: ", XML, b"\n"],
        &[b"May 11 08:00:00 ward app: sent ", XML],
        &[b"2026-05-01T08:00:00+02:00 ward app: ", &connect_json(XML)],
        &[
            br#"<85>1 - ward app - - [a@1 k="<x>\"\]"][b@1] "#,
            b"\xEF\xBB\xBF",
            XML,
        ],
        &[b"<85>", XML],
        &[b"<14>exchange01 app: Incoming message ", XML],
        &[b"<14>May  1 08:00:00 ward app: InternationalPayments ", XML],
        &[b"<14>1 - ward app - - - [INFO] ", XML],
        &[b"<14>1 - ward app - - - Item ", XML],
        &[b"\0\0\0\0\x07", XML],
        &[b"\0\0\0\0\x07", &gzip(XML)],
    ];
    for pieces in variants {
        let value = pieces.concat();
        let outline = read_unwrapping("all", &value);
        assert_eq!(outline.as_deref(), Ok(OUTLINE), "{}", value.escape_ascii());
    }
}

#[test]
fn an_avro_length_that_reads_as_markup_is_told_from_a_bare_prefix() {
    let mut reading = unwrapping("avro");
    reading.skip_schema_registry_prefix = true;
    for length in 7..200 {
        let xml = format!("<a>{}</a>", "x".repeat(length - 7));
        let expected = read(&xml);
        let prefixed = [b"\0\0\0\0\x01", xml.as_bytes()].concat();
        assert_eq!(read_both_ways(&reading, &prefixed), expected);
        assert_eq!(read_both_ways(&reading, &avro(xml.as_bytes())), expected);
        assert_eq!(read_unwrapping("avro", avro(xml.as_bytes())), expected);
    }
}

#[test]
fn a_json_pointer_leads_through_objects_and_arrays_and_is_suggested() {
    let xml = str::from_utf8(XML).unwrap();
    let value =
        json!({"note": "[a remark that is longer than the document]", "a/b": [0, {"xml": xml}]})
            .to_string();
    let advice = "set `reading.json_pointer` to `/a~1b/1/xml`";
    assert_refused(
        read_unwrapping("json", &value),
        "invalid-json",
        &["`/payload`", advice],
    );
    assert_refused(read(&value), "not-xml", &["add `json` to", advice]);
    let mut reading = unwrapping("json");
    reading.set_json_pointer("/a~1b/1/xml").unwrap();
    assert_eq!(read_both_ways(&reading, value.as_bytes()).unwrap(), OUTLINE);
    assert!(reading.set_json_pointer("payload").is_err());
}

#[test]
fn the_settings_take_a_list_or_all_and_name_a_misspelt_kind() {
    let parse = |yaml| crate::yaml::from_str::<Reading>(yaml);
    assert_eq!(
        parse("unwrap: [json, gzip]").unwrap(),
        unwrapping("gzip,json")
    );
    assert_eq!(
        parse("unwrap: all").unwrap(),
        parse("unwrap: [all]").unwrap()
    );
    assert_eq!(parse("unwrap:").unwrap(), Reading::default());
    let error = parse("tolerate: [html-entity]").unwrap_err().to_string();
    assert!(error.contains("did you mean `html-entities`?"), "{error}");
}
