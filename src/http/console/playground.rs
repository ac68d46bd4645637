//! `xsift explain` for a pasted document and filter, with the selected elements marked.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};

use super::{Console, HttpError};
use crate::config::Settings;
use crate::subscription::{Definition, Explanation};
use crate::xml::{Reader, Tolerance};
use crate::{Error, Index, Limits, Metadata};

pub(super) const MAX_REQUEST_BYTES: usize = 512 << 10;
/// The service's own limits hold where they are lower.
const MAX_ENTITY_BYTES: usize = 64 << 10;
const MAX_FILTER_BYTES: usize = 8 << 10;
const MAX_STEPS_PER_BYTE: usize = 100;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Trial {
    /// It needs no `subscriber`.
    subscription: Definition,
    document: String,
    /// The record that the document is taken to have come in.
    topic: Option<String>,
    key: Option<String>,
    #[serde(default)]
    headers: BTreeMap<String, String>,
}

#[derive(Debug, PartialEq, Serialize)]
#[serde(tag = "outcome", rename_all = "kebab-case")]
pub(super) enum PlaygroundReply {
    Explained {
        matched: bool,
        /// As the command prints it.
        explanation: String,
        /// The whole document, cut so that the second, the fourth and so on are selected.
        pieces: Vec<String>,
    },
    BadFilter {
        error: Error,
    },
    BadDocument {
        error: Error,
    },
}

pub(super) async fn post(
    State(console): State<Arc<Console>>,
    Json(trial): Json<Trial>,
) -> Result<Json<PlaygroundReply>, HttpError> {
    let work = move |console: &Console| {
        // Only the engine and the schemas count, so the lock is let go at once.
        let empty = console.catalog.read().emptied();
        trial
            .answer(empty.index(), &console.settings)
            .unwrap_or_else(|refusal| refusal)
    };
    console.work(work).await
}

impl Trial {
    fn answer(
        mut self,
        index: &Index,
        settings: &Settings,
    ) -> Result<PlaygroundReply, PlaygroundReply> {
        let bad_filter = |error| PlaygroundReply::BadFilter { error };
        let limits = &tightened(&settings.limits);
        self.subscription.subscriber = "playground".into();
        let subscription = self.subscription.compile(limits).map_err(bad_filter)?;

        let text = self.document.trim_start_matches('\u{feff}');
        let mut reader = Reader::new(settings.reading.clone(), limits.clone());
        let document = reader.read_text(text);
        let document = document.map_err(|error| PlaygroundReply::BadDocument { error })?;

        let headers = self.headers.iter();
        let metadata = Metadata::from_text(self.topic.as_deref(), self.key.as_deref(), headers);
        let explanation = Explanation::new(&subscription, document, &metadata, index, limits)
            .map_err(bad_filter)?;
        // The places in a document that has been unwrapped or repaired are not those of the text.
        let is_as_written = document.unwrapped.is_empty()
            && !document.tolerated.contains(Tolerance::ControlCharacters);
        let selected = explanation.elements.iter().filter(|_| is_as_written);
        Ok(PlaygroundReply::Explained {
            matched: explanation.matched,
            explanation: explanation.to_string(),
            pieces: cut(text, selected.filter_map(|&it| document.extent(it))),
        })
    }
}

fn tightened(limits: &Limits) -> Limits {
    Limits {
        entity_expansion_bytes: limits.entity_expansion_bytes.min(MAX_ENTITY_BYTES),
        filter_bytes: limits.filter_bytes.min(MAX_FILTER_BYTES),
        filter_steps_per_byte: limits.filter_steps_per_byte.min(MAX_STEPS_PER_BYTE),
        ..limits.clone()
    }
}

/// Cuts `text` around ranges in document order. One that lies within another makes no cut.
fn cut(text: &str, selected: impl Iterator<Item = Range<usize>>) -> Vec<String> {
    let mut pieces = Vec::new();
    let mut done = 0;
    for Range { start, end } in selected {
        if let (Some(before), Some(within)) = (text.get(done..start), text.get(start..end)) {
            pieces.extend([before, within].map(str::to_owned));
            done = end;
        }
    }
    pieces.push(text[done..].to_owned());
    pieces
}

#[cfg(test)]
mod tests {
    use super::*;

    fn answer(xpath: &str, document: &str) -> Result<PlaygroundReply, PlaygroundReply> {
        let trial = serde_json::json!({"subscription": {"xpath": xpath}, "document": document});
        Trial::deserialize(trial)
            .unwrap()
            .answer(&Index::default(), &Settings::default())
    }

    /// The document with brackets around what is selected.
    fn marked(xpath: &str, document: &str) -> String {
        let Ok(PlaygroundReply::Explained { pieces, .. }) = answer(xpath, document) else {
            panic!("{:?}", answer(xpath, document));
        };
        let pairs = pieces.chunks(2).map(|pair| pair.join("["));
        pairs.collect::<Vec<_>>().join("]")
    }

    #[test]
    fn selected_elements_are_marked_where_they_were_written() {
        for (xpath, expected) in [
            ("//b", "<a>é\r\n[<b>1<b/></b>][<b />]<c/></a>"),
            ("//z", "<a><b/></a>"),
            ("//b", "<!DOCTYPE a [<!ENTITY e '<b/><b/>'>]><a>[&e;]</a>"),
            (
                "//b[. = 'é']",
                "<?xml version='1.0' encoding='ISO-8859-1'?><a>é[<b>é</b>]</a>",
            ),
            (
                "/a",
                "<?xml version=\"1.0\" encoding=\"UTF-16\" standalone=\"yes\"?>[<a/>]",
            ),
        ] {
            let body = expected.rfind("<a").unwrap() - usize::from(expected.contains("[<a"));
            let (prolog, root) = expected.split_at(body);
            let document = format!("\u{feff}{prolog}{}", root.replace(['[', ']'], ""));
            assert_eq!(marked(xpath, &document), expected);
        }
    }

    #[test]
    fn a_refusal_says_whose_fault_it_is() {
        let code = |xpath: &str, document: &str| match answer(xpath, document) {
            Err(PlaygroundReply::BadFilter { error }) => format!("filter: {}", error.code()),
            Err(PlaygroundReply::BadDocument { error }) => format!("document: {}", error.code()),
            other => panic!("{other:?}"),
        };
        let wide = format!("<a>{}</a>", "<b/>".repeat(2000));
        let costly = "//*[count(following::*[count(following::*) < 0]) > 0]";
        assert_eq!(code("/a", "<a></b>"), "document: malformed-xml");
        assert_eq!(
            code(&"a".repeat(MAX_FILTER_BYTES + 1), "<a/>"),
            "filter: filter-too-long"
        );
        assert_eq!(code(costly, &wide), "filter: filter-over-budget");
    }
}
