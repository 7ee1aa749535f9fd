//! Options as TOML text.

mod keys;
mod spelling;

use super::{Metric, Options};
use crate::error::{Error, Result, invalid, one_line};
use crate::limits;
use crate::text::{self, excerpt, folded, line_at};
use std::path::{Path, PathBuf};
use toml::de::{DeTable, DeValue};

impl Options {
    /// Reads a run file. Paths in it are relative to it.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let mut options = text::read(path, limits::RUN_FILE_BYTES)
            .and_then(|text| Self::parse(&text))
            .map_err(|error| error.within(path.display()))?;
        let folder = path.parent().unwrap_or(Path::new(""));
        options.paths().for_each(|path| *path = folder.join(&path));
        Ok(options)
    }

    /// The files, folders and globs that a run reads, and its checkpoint.
    #[doc(hidden)]
    pub fn inputs(&self) -> impl Iterator<Item = &Path> {
        let metric =
            if let Metric::File(slices) | Metric::Live(slices) = &self.metric { Some(&*slices.path) } else { None };
        [metric, self.start.path.as_deref(), self.resources.checkpoint.as_deref()].into_iter().flatten()
    }

    fn paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let Self { metric, start, resources, .. } = self;
        let metric = match metric {
            Metric::File(slices) | Metric::Live(slices) => Some(&mut slices.path),
            _ => None,
        };
        let paths = [metric, start.path.as_mut(), resources.scratch.as_mut(), resources.checkpoint.as_mut()];
        paths.into_iter().flatten().filter(|path| !path.as_os_str().is_empty())
    }

    /// Parses the text of a run file. The values are checked when a finder is made.
    pub fn parse(text: &str) -> Result<Self> {
        let typed = text::with_plain_lines(text);
        let strict = spelling::strict_toml(&typed);
        let refuse = |offset: usize, reason: &str| refusal(&typed, line_at(&strict, offset), reason);
        let malformed = |error: toml::de::Error| refuse(error.span().map_or(0, |span| span.start), error.message());
        let placed = DeValue::Table(DeTable::parse(&strict).map_err(malformed)?.into_inner());
        if let Some(offset) = undecoded_string(&placed) {
            return Err(refuse(offset, "this text is in an unknown code page; save the file as UTF-8"));
        }
        keys::options(strict.parse().map_err(malformed)?).map_err(|keys::Refusal { keys, reason }| {
            match offset_of(&placed, &keys) {
                None if keys.is_empty() => invalid!("{reason}"),
                offset => refuse(offset.unwrap_or(0), &format!("{}: {reason}", excerpt(&keys.join(".")))),
            }
        })
    }

    pub(crate) fn to_text(&self) -> Result<String> {
        // A run must not fail at its end for the sake of a folder whose name is not Unicode.
        let mut options = self.clone();
        options
            .paths()
            .for_each(|path| *path = path.to_string_lossy().replace(char::REPLACEMENT_CHARACTER, "?").into());
        toml::to_string(&options).map_err(|error| invalid!("the options cannot be written as a run file: {error}"))
    }
}

fn refusal(typed: &str, line: usize, reason: &str) -> Error {
    let content = typed.lines().nth(line - 1).unwrap_or_default();
    let setting = content.split('#').next().unwrap_or_default();
    let decimal_comma = |marks: &[u8]| marks[1] == b',' && marks[0].is_ascii_digit() && marks[2].is_ascii_digit();
    let hint = if setting.contains(['“', '”', '‘', '’']) {
        "; use straight quotes"
    } else if !setting.contains(['[', '"']) && setting.as_bytes().windows(3).any(decimal_comma) {
        "; a comma in a number could mark decimals or thousands, so write 1.5 or 1500"
    } else {
        ""
    };
    Error::InvalidInput(format!("line {line}: {}{hint}\n    {}", one_line(reason), excerpt(content)))
}

/// Where the last of `keys` is written. Those before it may have been mended, and so differ in case.
fn offset_of(value: &DeValue, keys: &[String]) -> Option<usize> {
    match (value, keys) {
        (DeValue::Array(items), _) => items.iter().find_map(|item| offset_of(item.get_ref(), keys)),
        (DeValue::Table(table), [first, rest @ ..]) => {
            let mut alike = table.iter().filter(|(name, _)| folded(name.get_ref()) == folded(first));
            alike.find_map(|(name, inner)| match rest {
                [] => Some(name.span().start),
                _ => offset_of(inner.get_ref(), rest),
            })
        }
        _ => None,
    }
}

/// Where a string has bytes that were not Unicode. In a comment they do no harm.
fn undecoded_string(value: &DeValue) -> Option<usize> {
    value.as_table()?.values().find_map(|inner| match inner.get_ref() {
        DeValue::String(text) if text.contains(char::REPLACEMENT_CHARACTER) => Some(inner.span().start),
        other => undecoded_string(other),
    })
}
