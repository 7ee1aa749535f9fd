//! Text as editors, spreadsheets and Fortran programs save it. Every text input is decoded here.

pub(crate) mod table;

use crate::error::{Result, invalid, one_line, require};
use crate::limits;
use std::io::Read;
use std::path::Path;

/// How many times its size a file may take in memory while it is decoded.
const COPIES: f64 = 5.0;

/// Reads a file of at most `limit` bytes. It is UTF-8, unless a byte-order mark says UTF-16. Lines end in `\n`, and
/// bytes that are not Unicode become U+FFFD.
pub(crate) fn read(path: &Path, limit: u64) -> Result<String> {
    let unreadable = |error| invalid!("cannot be read: {error}");
    let (mut file, mut bytes) = (std::fs::File::open(path).map_err(unreadable)?, Vec::new());
    let mut read_to = |end: u64, bytes: &mut Vec<u8>| (&mut file).take(end - bytes.len() as u64).read_to_end(bytes);
    read_to(4, &mut bytes).map_err(unreadable)?;
    require!(bytes != b"\x89HDF", "is an HDF5 file, not text");
    // A pipe has no size until it has been read.
    let size = path.metadata().map_err(unreadable)?.len();
    if size <= limit {
        limits::require_memory(COPIES * size as f64, "the file")?;
        bytes.reserve_exact(size as usize);
        read_to(limit + 1, &mut bytes).map_err(unreadable)?;
    }
    require!(size.max(bytes.len() as u64) <= limit, "is over the limit of {limit} bytes for a text file");
    let text = with_plain_lines(&encoding_rs::UTF_8.decode(&bytes).0);
    if let Some(offset) = text.find('\0') {
        let line = line_at(&text, offset);
        return Err(invalid!(
            "line {line} has zero bytes: a crash left the file unfinished, or it is not text in UTF-8, or in UTF-16 with \
             a byte-order mark"
        ));
    }
    Ok(text)
}

/// Drops byte-order marks and the DOS end-of-file mark, and ends every line with `\n`.
pub(crate) fn with_plain_lines(text: &str) -> String {
    text.trim_end_matches('\x1a').replace('\u{feff}', "").replace("\r\n", "\n").replace('\r', "\n")
}

/// The number, from 1, of the line that holds a byte.
pub(crate) fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// A number as C or Fortran prints it, or with a typeset minus sign.
pub(crate) fn number(word: &str) -> Option<f64> {
    word.parse().ok().or_else(|| {
        let mut plain = word.replace(['D', 'd'], "e").replace('\u{2212}', "-");
        // Fortran leaves out the letter of a three-digit exponent: 1.0-100.
        if let Some(sign) = plain.rfind(['+', '-'])
            && plain.len() == sign + 4
            && plain[..sign].contains('.')
            && !plain.contains(['e', 'E'])
        {
            plain.insert(sign, 'e');
        }
        plain.parse().ok()
    })
}

/// A name without what people vary freely: letter case, and hyphens for underscores.
pub(crate) fn folded(name: &str) -> String {
    name.trim().to_lowercase().replace(['-', ' '], "_")
}

/// The choice that `name` is most likely a misspelling of.
pub(crate) fn nearest<'a>(name: &str, choices: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let likeness = |choice: &str| {
        let (name, choice) = (folded(&excerpt(name)), folded(choice));
        let shares_word = choice.split('_').any(|word| word == name) || name.split('_').any(|word| word == choice);
        strsim::normalized_damerau_levenshtein(&name, &choice) + if shares_word { 0.25 } else { 0.0 }
    };
    choices.into_iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

/// A user's text for a message: short, and without control characters that a terminal would obey.
pub(crate) fn excerpt(text: &str) -> String {
    const LONGEST: usize = 100;
    let shown = text.trim().chars().take(LONGEST).chain(text.trim().chars().nth(LONGEST).map(|_| '…'));
    one_line(&shown.collect::<String>())
}
