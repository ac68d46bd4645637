//! The metadata of a committed offset, which says whose offset it is when a topic has been deleted
//! and created again.

use super::native::TopicId;

/// The label for the offsets of one topic in one cluster.
pub(super) struct OffsetLabel<'a> {
    pub cluster_id: &'a str,
    pub topic_id: TopicId,
}

impl OffsetLabel<'_> {
    pub fn text(&self) -> String {
        let [high, low] = self.topic_id;
        format!("{}{high:016x}{low:016x}", self.prefix())
    }

    /// Whether the offset committed with this metadata belongs to another topic of the same name.
    ///
    /// An offset that a tool has set is trusted. So is one from another cluster: a mirror
    /// translates the offset, and copies the metadata as it is.
    pub fn is_stale(&self, metadata: &[u8]) -> bool {
        metadata.starts_with(self.prefix().as_bytes()) && metadata != self.text().as_bytes()
    }

    fn prefix(&self) -> String {
        format!("xsift:{}:", self.cluster_id)
    }
}
