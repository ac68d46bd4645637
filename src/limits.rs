//! Bounds on what a document or a filter may cost.

use serde::{Deserialize, Deserializer, Serialize, de};

use crate::Error;
use crate::yaml::number;

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

/// Bounds on what a document or a filter may cost: the `limits` section of the settings.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Limits {
    /// The size of a document as it arrives. At most 512 MiB.
    #[serde(deserialize_with = "at_most::<_, { Limits::MOST_BYTES }>")]
    pub document_bytes: usize,
    /// How deeply elements may nest.
    #[serde(deserialize_with = "number::required")]
    pub document_depth: usize,
    /// What entities and default attributes may add to one document. At most 512 MiB.
    #[serde(deserialize_with = "at_most::<_, { Limits::MOST_BYTES }>")]
    pub entity_expansion_bytes: usize,
    /// The length of a filter's text.
    #[serde(deserialize_with = "number::required")]
    pub filter_bytes: usize,
    /// How deeply a filter's expressions may nest. At most 128.
    #[serde(deserialize_with = "at_most::<_, { Limits::MOST_NESTING }>")]
    pub filter_nesting: usize,
    /// The steps that one filter may take for each byte of a document, a step being about one node
    /// visited. A document under 64 KiB counts as 64 KiB.
    #[serde(deserialize_with = "number::required")]
    pub filter_steps_per_byte: usize,
    /// The fragments that one subscription may select in one document.
    #[serde(deserialize_with = "number::required")]
    pub fragments_per_document: usize,
    /// The bytes that the fragments of one document may add up to, for one subscriber.
    #[serde(deserialize_with = "number::required")]
    pub fragment_bytes: usize,
    /// The memory that each [`Matcher`](crate::Matcher) may give to its lazy DFA.
    #[serde(deserialize_with = "number::required")]
    pub dfa_cache_bytes: usize,
}

impl Limits {
    /// Keeps every offset into a transcoded and expanded document within 32 bits.
    pub(crate) const MOST_BYTES: usize = 512 * MIB;
    /// Keeps the recursion over a filter within a thread's default stack.
    pub(crate) const MOST_NESTING: usize = 128;

    pub(crate) fn check_document_size(&self, size: u64) -> Result<(), Error> {
        let size = size.try_into().unwrap_or(usize::MAX);
        let limit = self.document_bytes.min(Self::MOST_BYTES);
        check(
            "document-too-large",
            ["the document has", "bytes"],
            size,
            limit,
            "document_bytes",
        )
    }

    pub(crate) fn check_filter_size(&self, size: usize) -> Result<(), Error> {
        check(
            "filter-too-long",
            ["the filter has", "bytes"],
            size,
            self.filter_bytes,
            "filter_bytes",
        )
    }

    pub(crate) fn check_filter_depth(&self, depth: usize) -> Result<(), Error> {
        let limit = self.filter_nesting.min(Self::MOST_NESTING);
        check(
            "filter-too-deep",
            ["the filter nests", "deep or more"],
            depth,
            limit,
            "filter_nesting",
        )
    }

    pub(crate) fn check_fragments(&self, count: usize) -> Result<(), Error> {
        let words = ["the filter selects", "elements"];
        let limit = self.fragments_per_document;
        check(
            "too-many-fragments",
            words,
            count,
            limit,
            "fragments_per_document",
        )
    }

    pub(crate) fn check_fragment_bytes(&self, bytes: usize) -> Result<(), Error> {
        let words = ["the fragments have", "bytes or more"];
        check(
            "too-many-fragments",
            words,
            bytes,
            self.fragment_bytes,
            "fragment_bytes",
        )
    }

    /// The work budget of one filter on a document of `bytes` bytes.
    pub(crate) fn filter_steps(&self, bytes: usize) -> u64 {
        (self.filter_steps_per_byte as u64).saturating_mul(bytes.max(64 * KIB) as u64)
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            document_bytes: 16 * MIB,
            document_depth: 1024,
            entity_expansion_bytes: 4 * MIB,
            filter_bytes: 64 * KIB,
            filter_nesting: 64,
            filter_steps_per_byte: 100,
            fragments_per_document: 10_000,
            fragment_bytes: 32 * MIB,
            dfa_cache_bytes: 64 * MIB,
        }
    }
}

/// The error gives the value between `words`, the limit, and the key that sets it.
#[inline]
fn check(
    code: &'static str,
    words: [&str; 2],
    value: usize,
    limit: usize,
    key: &str,
) -> Result<(), Error> {
    if value <= limit {
        return Ok(());
    }
    let [before, after] = words;
    Err(Error::new(
        code,
        format!("{before} {value} {after}, over the limit of {limit} (`limits.{key}`)"),
    ))
}

fn at_most<'de, D: Deserializer<'de>, const MOST: usize>(input: D) -> Result<usize, D::Error> {
    match number::required(input)? {
        value if value <= MOST => Ok(value),
        value => Err(de::Error::custom(format!(
            "{value} is more than the highest possible limit, {MOST}"
        ))),
    }
}
