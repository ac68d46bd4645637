//! The MQRFH2 headers that IBM MQ puts before the body of a message, as JMS clients do by default.

use super::{Content, OpenError, OuterEncoding, broken};

/// `RFH ` in ASCII, and in EBCDIC.
const STRUCTURE_IDS: [&[u8]; 2] = [b"RFH ", b"\xD9\xC6\xC8\x40"];
/// The offsets of the fields `Version`, `StrucLength` and `CodedCharSetId`.
const VERSION: usize = 4;
const LENGTH: usize = 8;
const CCSID: usize = 16;
/// What the header has before its folders, each of which is a length and so many bytes.
const FIXED_LENGTH: usize = 36;

/// A header, and all that follows it.
struct Rfh2Header<'a> {
    bytes: &'a [u8],
    from_bytes: fn([u8; 4]) -> u32,
}

impl<'a> Rfh2Header<'a> {
    /// Its version, which is 2, shows its byte order.
    fn at_start_of(bytes: &'a [u8]) -> Option<Self> {
        if !STRUCTURE_IDS.iter().any(|id| bytes.starts_with(id)) {
            return None;
        }
        [u32::from_le_bytes, u32::from_be_bytes]
            .into_iter()
            .map(|from_bytes| Self { bytes, from_bytes })
            .find(|header| header.number(VERSION) == Some(2))
    }

    fn number(&self, offset: usize) -> Option<usize> {
        let bytes = self.bytes.get(offset..)?.first_chunk()?;
        Some((self.from_bytes)(*bytes) as usize)
    }

    fn checked_length(&self) -> Result<usize, OpenError> {
        let Some(length) = self.number(LENGTH) else {
            return broken("the header is cut off");
        };
        let available = self.bytes.len();
        if length > available {
            return broken(format!(
                "the header says that it has {length} bytes, and only {available} are there"
            ));
        }
        let mut end = FIXED_LENGTH;
        while end < length {
            end += 4 + self.number(end).map_or(length, |folder| folder.min(length));
        }
        match end == length {
            true => Ok(length),
            false => broken(format!(
                "the header says that it has {length} bytes, and its folders do not end there"
            )),
        }
    }
}

pub(super) fn is_rfh2(bytes: &[u8]) -> bool {
    let lacks_version = bytes.len() < LENGTH && bytes.starts_with(STRUCTURE_IDS[0]);
    lacks_version || Rfh2Header::at_start_of(bytes).is_some()
}

pub(super) fn open(bytes: &[u8]) -> Result<Content, OpenError> {
    let mut start = 0;
    let mut ccsid = None;
    while let Some(header) = Rfh2Header::at_start_of(&bytes[start..]) {
        start += header.checked_length()?;
        ccsid = header.number(CCSID);
    }
    if start == 0 {
        return broken("the header is cut off");
    }
    Ok(Content {
        encoding: OuterEncoding::stated(ccsid.and_then(label_of)),
        ..Content::at(start..bytes.len())
    })
}

/// The encoding that one of IBM's coded character set ids stands for. Unicode needs no label.
fn label_of(ccsid: usize) -> Option<&'static str> {
    Some(match ccsid {
        437 => "IBM437",
        850 => "IBM850",
        819 => "ISO-8859-1",
        912 => "ISO-8859-2",
        915 => "ISO-8859-5",
        813 => "ISO-8859-7",
        920 => "ISO-8859-9",
        923 => "ISO-8859-15",
        1250 | 5346 => "windows-1250",
        1251 | 5347 => "windows-1251",
        1252 | 5348 => "windows-1252",
        932 | 943 => "Shift_JIS",
        1386 | 5488 => "GB18030",
        950 => "Big5",
        970 | 1363 => "EUC-KR",
        _ => return None,
    })
}
