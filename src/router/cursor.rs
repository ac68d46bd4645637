//! How far an input partition has been read, and how much was deleted before it could be.

use std::ops::Range;

use super::Claim;

/// The reading position of one claim.
///
/// Offsets are also skipped for compaction and for transactions, so a gap is a loss only as far
/// as it lies below the start of the partition's log.
#[derive(Debug)]
pub(crate) struct Cursor {
    pub claim: Claim,
    /// The offset to read next. Without a commit to go by, the first record sets it.
    next: Option<i64>,
    has_moved: bool,
}

impl Cursor {
    pub fn new(claim: Claim, start: Option<i64>) -> Self {
        Self {
            claim,
            next: start,
            has_moved: false,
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

    /// Moves on to an offset with no record in between, and returns the offsets that were lost.
    pub fn skip_to(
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
        let mut cursor = Cursor::new(CLAIM, Some(10));
        assert_eq!(cursor.progress(), None);
        assert_eq!(cursor.read(15, || Some(10)), None);
        assert_eq!(cursor.read(30, || Some(20)), Some(16..20));
        // These were fetched before the log start passed them.
        assert_eq!(cursor.read(31, || Some(50)), None);
        assert_eq!(cursor.read(40, || Some(50)), Some(32..40));
        assert_eq!(cursor.skip_to(50, || Some(50)), Some(41..50));
        assert_eq!(cursor.skip_to(50, || Some(50)), None);
        assert_eq!(cursor.progress(), Some(50));
    }

    #[test]
    fn what_went_before_the_group_first_read_is_no_loss() {
        let mut cursor = Cursor::new(CLAIM, None);
        assert_eq!(cursor.skip_to(100, || Some(100)), None);
        assert_eq!(cursor.progress(), None);
        assert_eq!(cursor.read(100, || Some(100)), None);
        assert_eq!(cursor.progress(), Some(101));
    }
}
