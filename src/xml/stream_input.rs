//! The bytes of a stream, without its wrappers.

use std::io::{self, Read};

use super::advice::{Refused, advise};
use super::reading::Reading;
use super::wrappers::{self, Layers, OuterEncoding, Unwrapped, Unwrapper};
use crate::{Error, Limits};

pub(super) const READ_BYTES: usize = 64 << 10;
/// So much of the start of a stream is kept, to find the settings that would cure a fault in it.
const KEPT_BYTES: usize = 1 << 20;

pub(super) struct StreamInput<R> {
    source: R,
    /// What has been read from the source, up to about [`KEPT_BYTES`]. A wrapped value is all here.
    start: Vec<u8>,
    /// Whether `start` has all that has been read.
    is_kept: bool,
    has_ended: bool,
    layers: Layers,
}

impl<R: Read> StreamInput<R> {
    pub fn new(source: R) -> Self {
        Self {
            source,
            start: Vec::new(),
            is_kept: true,
            has_ended: false,
            layers: Layers::default(),
        }
    }

    /// Appends the bytes that have come, and says whether there were any.
    pub fn read(&mut self, bytes: &mut Vec<u8>) -> Result<bool, Error> {
        let length = bytes.len();
        bytes.resize(length + READ_BYTES, 0);
        let read = loop {
            match self.source.read(&mut bytes[length..]) {
                Ok(read) => break read,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(Error::unreadable(&error)),
            }
        };
        bytes.truncate(length + read);
        self.has_ended = read == 0;
        self.is_kept &= self.start.len() < KEPT_BYTES;
        if self.is_kept {
            self.start.extend_from_slice(&bytes[length..]);
        }
        Ok(read > 0)
    }

    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// If `head`, which is all that has been read, starts a wrapper, replaces it with the whole
    /// document. Returns where that starts in the input, and what is known of its encoding.
    pub fn unwrap(
        &mut self,
        head: &mut Vec<u8>,
        reading: &Reading,
        limits: &Limits,
    ) -> Result<(usize, OuterEncoding), Error> {
        let is_within_limit = |bytes: &[u8]| limits.check_document_size(bytes.len() as u64);
        while !self.has_ended && !wrappers::starts_like_xml(head) && is_within_limit(head).is_ok() {
            self.read(head)?;
        }
        if !wrappers::is_wrapped(head) {
            return Ok((0, OuterEncoding::Unknown));
        }
        is_within_limit(head)?;
        (self.start, self.is_kept) = (std::mem::take(head), true);
        let value = Unwrapped::new(&self.start, OuterEncoding::Unknown);
        let mut unwrapper = Unwrapper::default();
        let document = unwrapper.unwrap(value, reading, limits, &mut self.layers)?;
        head.extend_from_slice(document.bytes);
        Ok((document.offset, document.encoding))
    }

    /// Adds the settings that would have the input read, if the error is in its start.
    pub fn advise(&self, error: Error, reading: &Reading, limits: &Limits) -> Error {
        if !self.is_kept {
            return error;
        }
        let value = Refused {
            bytes: &self.start,
            encoding: OuterEncoding::Unknown,
            is_whole: self.has_ended,
            blocked_by: self.layers.blocked_by,
        };
        advise(error, &value, reading, limits)
    }
}
