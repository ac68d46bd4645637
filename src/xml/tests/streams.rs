//! Documents read a window at a time.

use super::*;

/// Each tag as `<name line offset` or `>name offset`, and how the stream ends.
fn tags(bytes: &[u8], piece: usize, limits: &Limits) -> (Vec<String>, Result<(), Error>) {
    let reading = Reading::default();
    let mut tags = Vec::new();
    let mut stream = Stream::new(Trickle(bytes, piece), &reading, limits, false);
    loop {
        let window = match stream.next(None) {
            Ok(Some(window)) => window,
            end => return (tags, end.map(drop)),
        };
        tags.extend(window.tags.iter().map(|tag| {
            let name = window.document.node(tag.element).name;
            let name = [
                window.document.namespace(name),
                window.document.local_name(name),
            ]
            .concat();
            match tag.is_start {
                true => format!("<{name} {} {}", tag.line, tag.offset),
                false => format!(">{name} {}", tag.offset),
            }
        }));
    }
}

#[test]
fn lines_and_offsets_are_those_of_the_input_however_it_is_cut() {
    let xml =
        "\u{FEFF}<!DOCTYPE a [<!ENTITY e '<c/>'>]><a\r\nxmlns='u'>é]]\r\n<b/>&e;</a><!-- end -->\0";
    let cases = [
        (
            xml.into(),
            [
                "<ua 1 50", "<ub 3 60", ">ub 60", "<uc 3 63", ">uc 63", ">ua 67",
            ],
        ),
        (
            utf16(xml, u16::to_le_bytes),
            [
                "<ua 1 96",
                "<ub 3 114",
                ">ub 114",
                "<uc 3 120",
                ">uc 120",
                ">ua 128",
            ],
        ),
    ];
    for (bytes, expected) in cases {
        for piece in 1..=bytes.len() {
            assert_eq!(
                tags(&bytes, piece, &Limits::default()),
                (expected.map(String::from).into(), Ok(())),
                "{piece}"
            );
        }
    }
}

#[test]
fn the_size_limit_applies_to_one_token_and_not_to_the_stream() {
    let limits = Limits {
        document_bytes: 100,
        ..Limits::default()
    };
    let long = format!("<a>{}{}</a>", "<b>x</b>".repeat(1000), "text".repeat(1000));
    let (found, end) = tags(long.as_bytes(), 50, &limits);
    assert_eq!((found.len(), end), (2002, Ok(())));
    let comment = format!("<a><!--{}--></a>", "x".repeat(1000));
    assert_eq!(
        tags(comment.as_bytes(), 50, &limits).1.unwrap_err().code(),
        "document-too-large"
    );
}

#[test]
fn a_large_start_tag_is_not_read_again_for_each_piece_of_a_pipe() {
    let xml = format!(
        "<a k='{}'>{}</a>",
        "x".repeat(1 << 20),
        "<b/>".repeat(1 << 18)
    );
    let reading = Reading::default();
    let limits = Limits::default();
    let mut stream = Stream::new(Trickle(xml.as_bytes(), 4096), &reading, &limits, false);
    let windows = std::iter::from_fn(|| stream.next(None).unwrap().map(drop)).count();
    assert!(windows < 30, "{windows} windows");
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn a_stream_accepts_what_the_reader_does_and_gives_the_same_tags_in_any_pieces(
        bytes in refusals::damaged(),
        piece in 1..40_usize,
    ) {
        let [whole, cut] = [usize::MAX, piece].map(|it| tags(&bytes, it, &Limits::default()));
        prop_assert_eq!(cut.1.is_ok(), read(&bytes).is_ok(), "{:?}", String::from_utf8_lossy(&bytes));
        prop_assert_eq!(cut.0, whole.0);
        let place = |end: Result<(), Error>| end.map_err(|it| (it.code().to_owned(), it.line(), it.column()));
        prop_assert_eq!(place(cut.1), place(whole.1), "{:?}", String::from_utf8_lossy(&bytes));
    }
}
