//! The examples in the pages on the filter languages do what they say.

use crate::{Index, Limits, Matcher, Metadata, Subscription};

/// A `yaml` fence is a subscription, and the `xml` fences after it say whether they match it. They
/// can also give their record a header, as in `<!-- header region=eu -->`.
fn check(page: &str) {
    let mut index = Index::default();
    let mut matcher = Matcher::default();
    let mut documents = 0;
    for fence in page.split("```").skip(1).step_by(2) {
        if let Some(record) = fence.strip_prefix("yaml") {
            index.insert(
                "example",
                Subscription::from_record(record.as_bytes(), &Limits::default()).unwrap(),
            );
        } else if let Some(xml) = fence.strip_prefix("xml") {
            let expected = xml.contains("<!-- matches -->");
            assert_ne!(expected, xml.contains("<!-- does not match -->"), "{xml}");
            let headers = xml.lines().filter_map(|line| {
                line.strip_prefix("<!-- header ")?
                    .strip_suffix(" -->")?
                    .split_once('=')
            });
            let metadata = headers.fold(Metadata::default(), |metadata, (name, value)| {
                metadata.with_header(name.as_bytes(), Some(value.as_bytes()))
            });
            let matches = matcher
                .find_with(&index, xml.as_bytes(), &metadata)
                .unwrap();
            assert_eq!(matches.iter().count(), usize::from(expected), "{xml}");
            assert_eq!(matches.failures().count(), 0, "{xml}");
            documents += 1;
        }
    }
    assert!(documents > 0);
}

#[test]
fn xpath() {
    check(include_str!("../../../docs/xpath.md"));
}

#[test]
fn xpath_3() {
    check(include_str!("../../../docs/xpath-3.md"));
}

#[test]
fn keywords() {
    check(include_str!("../../../docs/keywords.md"));
}

#[test]
fn grammar() {
    check(include_str!("../../../docs/grammar.md"));
}

#[test]
fn migrating() {
    check(include_str!("../../../docs/migrating.md"));
}

#[test]
fn every_filter_in_the_readme_matches_its_message() {
    let fence = |language| {
        include_str!("../../../README.md")
            .split("```")
            .find_map(|it| it.strip_prefix(language))
            .unwrap()
    };
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut index = Index::default();
    std::fs::write(&file, fence("yaml")).unwrap();
    crate::subscription::read_file(file.path(), &Limits::default(), |id, _, it| {
        _ = index.insert(&id, it)
    })
    .unwrap();
    assert_eq!(
        Matcher::default()
            .find(&index, fence("xml").as_bytes())
            .unwrap()
            .iter()
            .count(),
        3
    );
}
