//! Compressed files, with the size limit on what they unpack to.

use super::{MAX_BYTES, TableError};
use flate2::read::MultiGzDecoder;
use std::io::{self, Cursor, Read};

/// Deflate packs at most this many bytes into one.
const BEST_RATIO: u64 = 1032;
/// A file that unpacks to more than this is first measured, so that a refusal takes no memory.
const UNMEASURED: u64 = 128 << 20;

pub(super) fn is_gzip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\x1F\x8B")
}

fn damaged(cause: impl ToString) -> TableError {
    TableError::Damaged {
        kind: "archive",
        cause: cause.to_string(),
    }
}

/// The length of a stream, as far as `limit`.
fn measure(stream: impl Read, limit: u64) -> Result<u64, TableError> {
    match io::copy(&mut stream.take(limit + 1), &mut io::sink()).map_err(damaged)? {
        length if length > limit => Err(TableError::TooLarge),
        length => Ok(length),
    }
}

pub(super) fn unzip(bytes: &[u8]) -> Result<Vec<u8>, TableError> {
    unzip_within(bytes, UNMEASURED, MAX_BYTES)
}

pub(super) fn unzip_within(
    bytes: &[u8],
    unmeasured: u64,
    limit: u64,
) -> Result<Vec<u8>, TableError> {
    let (mut stream, mut content) = (MultiGzDecoder::new(bytes), Vec::new());
    stream
        .by_ref()
        .take(unmeasured)
        .read_to_end(&mut content)
        .map_err(damaged)?;
    // The last four bytes state the size, but for multiples of 4 GiB.
    let stated = bytes
        .last_chunk()
        .map_or(0, |&size| u64::from(u32::from_le_bytes(size)));
    if content.len() as u64 == unmeasured
        && (limit + 1..BEST_RATIO * bytes.len() as u64).contains(&stated)
    {
        return Err(TableError::TooLarge);
    }
    let rest = measure(stream, limit - content.len() as u64)?;
    if rest > 0 {
        content = Vec::with_capacity(content.len() + rest as usize);
        MultiGzDecoder::new(bytes)
            .read_to_end(&mut content)
            .map_err(damaged)?;
    }
    Ok(content)
}

/// Refuses a zip archive whose parts together pass the `limit`, whatever sizes they state.
pub(super) fn check_zip(bytes: &[u8], limit: u64) -> Result<(), TableError> {
    if BEST_RATIO * bytes.len() as u64 <= limit {
        return Ok(());
    }
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    if archive
        .decompressed_size()
        .is_some_and(|stated| stated > u128::from(limit))
    {
        return Err(TableError::TooLarge);
    }
    let mut left = limit;
    for part in 0..archive.len() {
        left -= measure(archive.by_index(part).map_err(damaged)?, left)?;
    }
    Ok(())
}
