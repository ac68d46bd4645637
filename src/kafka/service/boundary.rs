//! Finds where a group of subscription records ends that must take effect together.
//!
//! Such records have the header `xsift-atomic`, and were written in one batch or one transaction.
//! Once a reader has been given one of them, all are on the topic. So they are complete when the
//! reader reaches an end of the topic that was asked for after that.

use anyhow::Result;

use crate::kafka::reader::has_reached;

#[derive(Default)]
pub(super) struct Boundary {
    /// Whether an atomic record has been read since the ends were last asked for.
    has_new_records: bool,
    /// Where the groups that began before that question are complete.
    ends: Option<Vec<i64>>,
}

impl Boundary {
    pub fn saw_atomic_record(&mut self) {
        self.has_new_records = true;
    }

    /// Whether the records read so far may end in the middle of a group.
    pub fn is_pending(&self) -> bool {
        self.has_new_records || self.ends.is_some()
    }

    /// Takes the reader's positions, and asks for the topic's ends if it needs them.
    pub fn update(
        &mut self,
        positions: &[i64],
        ask: impl FnOnce() -> Result<Vec<i64>>,
    ) -> Result<()> {
        self.ends.take_if(|ends| has_reached(positions, ends));
        if self.ends.is_none() && self.has_new_records {
            self.ends = Some(ask()?).filter(|ends| !has_reached(positions, ends));
            self.has_new_records = false;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_is_complete_at_an_end_that_was_asked_for_after_it_was_seen() {
        let mut boundary = Boundary::default();
        let mut is_pending = |saw_atomic_record, position, end| {
            if saw_atomic_record {
                boundary.saw_atomic_record();
            }
            boundary.update(&[position], || Ok(vec![end])).unwrap();
            boundary.is_pending()
        };
        assert!(!is_pending(false, 5, 100));
        assert!(is_pending(true, 10, 100));
        // A second group has begun below 100, and ends at 200.
        assert!(is_pending(true, 100, 200));
        assert!(is_pending(true, 150, 200));
        assert!(!is_pending(true, 200, 200));
    }
}
