//! gzip, zlib and Zstandard. Each stops as soon as its output passes the limit.

use std::io::{self, Read};

use flate2::bufread::{GzDecoder, ZlibDecoder};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::{Content, MAX_PARTS, OpenError, broken};

const ZSTD_MAGIC: [u8; 4] = [0x28, 0xB5, 0x2F, 0xFD];

pub(super) fn is_gzip(bytes: &[u8]) -> bool {
    bytes.starts_with(&[0x1F, 0x8B])
}

/// RFC 1950, section 2.2. Some words, such as `HKEY`, start with a valid header too.
pub(super) fn is_zlib(bytes: &[u8]) -> bool {
    let &[method, flags, ..] = bytes else {
        return false;
    };
    let is_deflate = method & 0x8F == 0x08;
    let needs_dictionary = flags & 0x20 != 0;
    let is_text = |byte: &u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    is_deflate
        && !needs_dictionary
        && u16::from_be_bytes([method, flags]).is_multiple_of(31)
        && !bytes.iter().take(32).all(is_text)
}

pub(super) fn is_zstd(bytes: &[u8]) -> bool {
    bytes.starts_with(&ZSTD_MAGIC) || is_skippable_frame(bytes)
}

fn is_skippable_frame(bytes: &[u8]) -> bool {
    matches!(bytes, [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..])
}

pub(super) fn gunzip(bytes: &[u8], limit: usize, out: &mut Vec<u8>) -> Result<Content, OpenError> {
    each_part(bytes, is_gzip, |rest| {
        read_up_to(GzDecoder::new(rest), limit, out)
    })
}

pub(super) fn inflate(
    mut bytes: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
) -> Result<Content, OpenError> {
    read_up_to(ZlibDecoder::new(&mut bytes), limit, out)?;
    check_end(bytes)
}

pub(super) fn unzstd(bytes: &[u8], limit: usize, out: &mut Vec<u8>) -> Result<Content, OpenError> {
    each_part(bytes, is_zstd, |rest| match is_skippable_frame(rest) {
        true => skip_frame(rest),
        false => read_frame(rest, limit, out),
    })
}

/// `read` takes one part off the front of the bytes.
fn each_part(
    mut bytes: &[u8],
    is_part: fn(&[u8]) -> bool,
    mut read: impl FnMut(&mut &[u8]) -> Result<(), OpenError>,
) -> Result<Content, OpenError> {
    for _ in 0..MAX_PARTS {
        read(&mut bytes)?;
        if !is_part(bytes) {
            return check_end(bytes);
        }
    }
    broken(format!("it is in more than {MAX_PARTS} parts"))
}

/// Padding and a line end may follow the data.
fn check_end(rest: &[u8]) -> Result<Content, OpenError> {
    match rest
        .iter()
        .all(|byte| *byte == 0 || byte.is_ascii_whitespace())
    {
        true => Ok(Content::WRITTEN),
        false => broken(format!("{} other bytes follow its end", rest.len())),
    }
}

fn read_up_to(decoder: impl Read, limit: usize, out: &mut Vec<u8>) -> Result<(), OpenError> {
    let room = limit - out.len();
    match decoder.take(room as u64 + 1).read_to_end(out) {
        Ok(length) if length > room => Err(OpenError::TooLarge),
        Ok(_) => Ok(()),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => broken("it is cut off"),
        Err(error) => broken(format!("it is damaged: {error}")),
    }
}

fn skip_frame(bytes: &mut &[u8]) -> Result<(), OpenError> {
    let frame = bytes[4..].split_first_chunk();
    match frame.and_then(|(length, rest)| rest.get(u32::from_le_bytes(*length) as usize..)) {
        Some(rest) => *bytes = rest,
        None => return broken("it is cut off"),
    }
    Ok(())
}

fn read_frame(bytes: &mut &[u8], limit: usize, out: &mut Vec<u8>) -> Result<(), OpenError> {
    let room = limit - out.len();
    let mut decoder = FrameDecoder::new();
    // The window only says how far back the data may refer. Memory grows with the output alone.
    decoder.set_max_window_size(u64::MAX);
    let outcome = decoder.init(&mut *bytes).and_then(|()| {
        decoder.decode_blocks(&mut *bytes, BlockDecodingStrategy::UptoBytes(room + 1))
    });
    match outcome {
        Ok(true) if decoder.can_collect() <= room => {}
        Ok(_) => return Err(OpenError::TooLarge),
        Err(_) if bytes.is_empty() => return broken("it is cut off, or damaged at its end"),
        Err(error) => return broken(format!("it is damaged: {error}")),
    }
    let length = decoder.can_collect() as u64;
    decoder
        .collect_to_writer(out)
        .expect("a vector takes all that is written");
    let stated = decoder.content_size();
    if stated != 0 && stated != length {
        return broken(format!("it holds {length} bytes, and says {stated}"));
    }
    match decoder.get_checksum_from_data() {
        Some(stated) if Some(stated) != decoder.get_calculated_checksum() => {
            broken("its checksum is wrong")
        }
        _ => Ok(()),
    }
}
