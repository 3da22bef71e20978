//! The one place that turns a file's bytes into text.

use crate::document::Attached;
use crate::limits;
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::io::Read;
use std::path::Path;

/// Reads a file of at most `limit` bytes. Errors are for the user.
pub fn read(path: &Path, limit: u64) -> Result<String, String> {
    decode(&read_bytes(path, limit)?).map_err(|cause| format!("{} {cause}", path.display()))
}

/// Reads a table that a case names.
pub(crate) fn read_table(
    (folder, attached): (&Path, &Attached),
    name: &str,
) -> Result<String, String> {
    match attached.get(name) {
        Some(bytes) => decode(bytes).map_err(|cause| format!("{name} {cause}")),
        None => read(&folder.join(name), limits::TABLE_BYTES),
    }
}

pub(crate) fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>, String> {
    let name = path.display();
    let failed = |error: std::io::Error| format!("cannot read {name}: {error}; check the path");
    let too_long = || {
        format!(
            "{name} is larger than the limit of {} MiB; see the limits in docs/case-file.md",
            limit >> 20
        )
    };
    let file = std::fs::File::open(path).map_err(failed)?;
    if file.metadata().map_err(failed)?.len() > limit {
        return Err(too_long());
    }
    let mut bytes = Vec::new();
    file.take(limit + 1).read_to_end(&mut bytes).map_err(failed)?;
    if bytes.len() as u64 > limit {
        return Err(too_long());
    }
    Ok(bytes)
}

/// Decodes UTF-8, UTF-16 or Windows-1252, and ends every line with `\n`.
///
/// A wrong guess at a code page cannot change a number: it only garbles a comment or a name, and
/// a garbled name is not found.
pub fn decode(bytes: &[u8]) -> Result<String, &'static str> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err("is a spreadsheet or an archive, not text; save it as CSV or plain text");
    }
    if bytes.starts_with(b"\x1f\x8b") {
        return Err("is compressed with gzip; unpack it first");
    }
    let zeros = |start: usize| {
        bytes.iter().take(400).skip(start).step_by(2).filter(|&&byte| byte == 0).count()
    };
    let mostly = bytes.len().min(400) / 4;
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| match () {
        () if zeros(1) > mostly => (UTF_16LE, 0),
        () if zeros(0) > mostly => (UTF_16BE, 0),
        () if std::str::from_utf8(bytes).is_ok() => (encoding_rs::UTF_8, 0),
        () => (WINDOWS_1252, 0),
    });
    let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if damaged || text.contains('\0') {
        return Err("is not text in UTF-8 or UTF-16; save it as UTF-8");
    }
    Ok(normalise(&text))
}

pub(crate) fn normalise(text: &str) -> String {
    // 0x1a is the end-of-file mark of old Windows tools.
    text.trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}')
        .replace("\r\n", "\n")
        .replace('\r', "\n")
}
