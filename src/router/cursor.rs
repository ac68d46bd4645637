//! How far an input partition has been read, and how much was deleted before it could be.

use std::ops::Range;

use super::Claim;

/// The reading position of one claim.
///
/// Offsets are also skipped for compaction and for transactions, so a gap is a loss only as far
/// as it lies below the start of the partition's log.
#[derive(Debug)]
pub(crate) struct ClaimCursor {
    pub claim: Claim,
    /// The offset to read next. Without a commit to go by, the first record sets it.
    next: Option<i64>,
    has_moved: bool,
    /// The log start at the last update.
    last_log_start: Option<i64>,
}

impl ClaimCursor {
    pub fn new(claim: Claim, start: Option<i64>) -> Self {
        Self {
            claim,
            next: start,
            has_moved: false,
            last_log_start: None,
        }
    }

    /// The offset to read next, once that is no longer where the claim started.
    pub fn progress(&self) -> Option<i64> {
        self.next.filter(|_| self.has_moved)
    }

    /// Moves past a record, and returns the offsets before it that were lost.
    pub fn read(
        &mut self,
        offset: i64,
        log_start: impl FnOnce() -> Option<i64>,
    ) -> Option<Range<i64>> {
        let lost = self.skip_to(offset, log_start);
        self.next = Some(offset.saturating_add(1));
        self.has_moved = true;
        lost
    }

    /// Follows the consumer's position and the log start, and returns the offsets that were lost.
    /// `was_drained` says that all that had been fetched by the last update has been read.
    pub fn update(
        &mut self,
        position: Option<i64>,
        log_start: Option<i64>,
        was_drained: bool,
    ) -> Option<Range<i64>> {
        // Until the claim has moved, the consumer's position may be that of an earlier one.
        let position = position.filter(|_| self.has_moved);
        // Records below the present log start may still be waiting in the prefetch queue.
        let last_log_start = std::mem::replace(&mut self.last_log_start, log_start);
        let offset = position.max(last_log_start.filter(|_| was_drained))?;
        self.skip_to(offset, || log_start.max(last_log_start))
    }

    fn skip_to(
        &mut self,
        offset: i64,
        log_start: impl FnOnce() -> Option<i64>,
    ) -> Option<Range<i64>> {
        let from = self.next.filter(|&next| next < offset)?;
        self.next = Some(offset);
        self.has_moved = true;
        Some(from..log_start()?.min(offset)).filter(|lost| !lost.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLAIM: Claim = Claim {
        topic: 0,
        partition: 0,
        serial: 0,
    };

    #[test]
    fn only_the_part_of_a_gap_below_the_log_start_is_lost() {
        let mut cursor = ClaimCursor::new(CLAIM, Some(10));
        assert_eq!(cursor.progress(), None);
        assert_eq!(cursor.read(15, || Some(10)), None);
        assert_eq!(cursor.read(30, || Some(20)), Some(16..20));
        // These were fetched before the log start passed them.
        assert_eq!(cursor.read(31, || Some(50)), None);
        assert_eq!(cursor.read(40, || Some(50)), Some(32..40));
    }

    #[test]
    fn a_loss_at_the_end_is_counted_once_nothing_fetched_is_left() {
        let mut cursor = ClaimCursor::new(CLAIM, Some(10));
        assert_eq!(cursor.update(Some(99), Some(50), true), None);
        assert_eq!(cursor.update(Some(99), Some(50), false), None);
        assert_eq!(cursor.read(10, || Some(50)), None);
        assert_eq!(cursor.update(Some(11), Some(50), true), Some(11..50));
        assert_eq!(cursor.update(Some(11), Some(50), true), None);
        // A transaction marker.
        assert_eq!(cursor.update(Some(51), Some(50), true), None);
        assert_eq!(cursor.progress(), Some(51));
    }

    #[test]
    fn what_went_before_the_group_first_read_is_no_loss() {
        let mut cursor = ClaimCursor::new(CLAIM, None);
        for _ in 0..2 {
            assert_eq!(cursor.update(None, Some(100), true), None);
        }
        assert_eq!(cursor.progress(), None);
        assert_eq!(cursor.read(100, || Some(100)), None);
        assert_eq!(cursor.progress(), Some(101));
    }
}
