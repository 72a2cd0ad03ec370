//! From a file's bytes to text.

use super::TableError;
use super::records::line_breaks;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

const SIGNATURES: &[(&[u8], &str)] = &[
    (b"PK\x03\x04", "a workbook or a zip archive"),
    (b"BZh91AY", "a bzip2 archive"),
    (b"\xFD7zXZ", "an xz archive"),
    (b"\x28\xB5\x2F\xFD", "a zstd archive"),
    (b"\xD0\xCF\x11\xE0", "an Excel workbook"),
    (b"\x1F\x8B", "a gzip archive"),
    (b"\x89HDF", "an HDF5 file"),
    (b"\x93NUMPY", "a NumPy array"),
    (b"PAR1\x15", "a Parquet file"),
    (b"%PDF-", "a PDF document"),
    (b"\x89PNG", "an image"),
];

pub(super) struct Decoded {
    pub text: String,
    /// Some lines were not UTF-8 and nothing said what they were. Numbers are the same in
    /// every Windows code page, so only names can be wrong.
    pub guessed: bool,
}

pub(super) fn decode(
    bytes: Vec<u8>,
    stated: Option<&'static Encoding>,
) -> Result<Decoded, TableError> {
    if let Some((_, kind)) = SIGNATURES.iter().find(|(mark, _)| bytes.starts_with(mark)) {
        return Err(TableError::NotText { kind });
    }
    let marked = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding);
    let known = |text| Decoded {
        text,
        guessed: false,
    };
    let mut decoded = if bytes.starts_with(b"\xFF\xFE\0\0") {
        known(utf32(&bytes, u32::from_le_bytes)?)
    } else if bytes.starts_with(b"\0\0\xFE\xFF") {
        known(utf32(&bytes, u32::from_be_bytes)?)
    } else {
        match marked.or(stated).or_else(|| unmarked_utf16(&bytes)) {
            Some(encoding) if encoding != UTF_8 || stated == Some(UTF_8) => {
                known(strict(&bytes, encoding)?)
            }
            _ => String::from_utf8(bytes).map_or_else(|e| with_code_page(e.as_bytes()), known),
        }
    };
    tidy(&mut decoded.text);
    if looks_binary(&decoded.text) {
        return Err(TableError::NotText {
            kind: "a binary file",
        });
    }
    Ok(decoded)
}

/// Digits and separators leave every other byte of UTF-16 zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = &bytes[..bytes.len().min(4096)];
    let zeros = |offset| {
        head.iter()
            .skip(offset)
            .step_by(2)
            .filter(|&&b| b == 0)
            .count()
    };
    let (even, odd) = (zeros(0), zeros(1));
    let mostly = |these: usize, those: usize| 4 * these > head.len() && these > 8 * those;
    if mostly(odd, even) {
        Some(UTF_16LE)
    } else {
        mostly(even, odd).then_some(UTF_16BE)
    }
}

fn strict(bytes: &[u8], encoding: &'static Encoding) -> Result<String, TableError> {
    let (text, damaged) = encoding.decode_without_bom_handling(bytes);
    if damaged {
        let good = text.split('\u{FFFD}').next().unwrap_or_default();
        return Err(TableError::Encoding {
            line: 1 + line_breaks(good),
            encoding: encoding.name(),
        });
    }
    Ok(text.into_owned())
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, TableError> {
    let mut text = String::new();
    for chunk in bytes.chunks(4) {
        match chunk.try_into().ok().map(unit).and_then(char::from_u32) {
            Some(character) => text.push(character),
            None => {
                return Err(TableError::Encoding {
                    line: 1 + line_breaks(&text),
                    encoding: "UTF-32",
                });
            }
        }
    }
    Ok(text)
}

/// Line by line, so that one stray byte does not garble a UTF-8 header.
fn with_code_page(bytes: &[u8]) -> Decoded {
    let mut text = String::with_capacity(bytes.len());
    let bytes = bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes);
    for line in bytes.split_inclusive(|&b| b == b'\n' || b == b'\r') {
        match std::str::from_utf8(line) {
            Ok(line) => text.push_str(line),
            Err(_) => text.push_str(&WINDOWS_1252.decode_without_bom_handling(line).0),
        }
    }
    Decoded {
        text,
        guessed: true,
    }
}

/// Drops byte-order marks and end-of-file padding, and mends Unicode's own line ends.
fn tidy(text: &mut String) {
    text.truncate(text.trim_end_matches(['\0', '\u{1A}']).len());
    text.drain(..text.len() - text.trim_start_matches('\u{FEFF}').len());
    if !text.trim_end().contains(['\n', '\r']) {
        *text = text.replace(['\u{85}', '\u{2028}', '\u{2029}'], "\n");
    }
}

/// Text may be padded with NULs or coloured by escapes, but has few other control codes.
fn looks_binary(text: &str) -> bool {
    let head = &text.as_bytes()[..text.len().min(4096)];
    let controls = head
        .iter()
        .filter(|b| matches!(b, 1..=8 | 14..=26 | 28..=31));
    controls.count() > 2 + head.len() / 50
}
