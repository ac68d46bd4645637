//! Bounds on what a document or a filter may cost.

use serde::{Deserialize, Deserializer, Serialize, de};

use crate::Error;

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
    pub document_depth: usize,
    /// What entities and default attributes may add to one document. At most 512 MiB.
    #[serde(deserialize_with = "at_most::<_, { Limits::MOST_BYTES }>")]
    pub entity_expansion_bytes: usize,
    /// The length of a filter's text.
    pub filter_bytes: usize,
    /// How deeply a filter's expressions may nest. At most 128.
    #[serde(deserialize_with = "at_most::<_, { Limits::MOST_NESTING }>")]
    pub filter_nesting: usize,
    /// The steps that one filter may take for each byte of a document, a step being about one node
    /// visited. A document under 64 KiB counts as 64 KiB.
    pub filter_steps_per_byte: usize,
    /// The fragments that one subscription may select in one document.
    pub fragments_per_document: usize,
    /// The bytes that the fragments of one document may add up to, for one subscriber.
    pub fragment_bytes: usize,
    /// The memory that each [`Matcher`](crate::Matcher) may give to its lazy DFA.
    pub dfa_cache_bytes: usize,
}

impl Limits {
    /// Keeps every offset into a transcoded and expanded document within 32 bits.
    pub(crate) const MOST_BYTES: usize = 512 * MIB;
    /// Keeps the recursion over a filter within a thread's default stack.
    pub(crate) const MOST_NESTING: usize = 128;

    pub(crate) fn check_document_size(&self, size: u64) -> Result<(), Error> {
        let limit = self.document_bytes.min(Self::MOST_BYTES);
        if size <= limit as u64 {
            return Ok(());
        }
        let message = format!(
            "the document has {size} bytes, over the limit of {limit} (`limits.document_bytes`)"
        );
        Err(Error::new("document-too-large", message))
    }

    pub(crate) fn check_filter_size(&self, size: usize) -> Result<(), Error> {
        let limit = self.filter_bytes;
        if size <= limit {
            return Ok(());
        }
        let message = format!(
            "the filter has {size} bytes, over the limit of {limit} (`limits.filter_bytes`)"
        );
        Err(Error::new("filter-too-long", message))
    }

    pub(crate) fn check_filter_depth(&self, depth: usize) -> Result<(), Error> {
        let limit = self.filter_nesting.min(Self::MOST_NESTING);
        if depth <= limit {
            return Ok(());
        }
        let message = format!(
            "the filter nests {depth} deep or more, over the limit of {limit} (`limits.filter_nesting`)"
        );
        Err(Error::new("filter-too-deep", message))
    }

    pub(crate) fn check_fragments(&self, count: usize) -> Result<(), Error> {
        let limit = self.fragments_per_document;
        if count <= limit {
            return Ok(());
        }
        let message = format!(
            "the filter selects {count} elements, over the limit of {limit} (`limits.fragments_per_document`)"
        );
        Err(Error::new("too-many-fragments", message))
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

fn at_most<'de, D: Deserializer<'de>, const MOST: usize>(input: D) -> Result<usize, D::Error> {
    match usize::deserialize(input)? {
        value if value <= MOST => Ok(value),
        value => Err(de::Error::custom(format!(
            "{value} is more than the highest possible limit, {MOST}"
        ))),
    }
}
