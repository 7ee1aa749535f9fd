//! Options as TOML text.

mod deserializer;
mod keys;
mod tree;

use super::{Metric, Options};
use crate::error::{Error, Result, invalid, one_line};
use crate::limits;
use crate::text::{self, excerpt, line_at};
use std::path::{Path, PathBuf};
use tree::{Mistake, Node};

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
        let text = text::with_plain_lines(text);
        Node::parse(&text).and_then(keys::options).map_err(|mistake| refusal(&text, &mistake))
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

fn refusal(text: &str, Mistake { offset, reason }: &Mistake) -> Error {
    let line = line_at(text, *offset);
    let content = text.lines().nth(line - 1).unwrap_or_default();
    let advice = advice(content).map(|advice| format!("; {advice}")).unwrap_or_default();
    Error::InvalidInput(format!("line {line}: {}{advice}\n    {}", one_line(reason), excerpt(content)))
}

/// What may have gone wrong in the typing of a line that is refused.
fn advice(line: &str) -> Option<&'static str> {
    let setting = line.split('#').next().unwrap_or_default().trim();
    // A table's heading and the later lines of a list begin otherwise.
    let begins_key = |letter: char| !letter.is_ascii_digit() && !"[]{}\"'+-.".contains(letter);
    let is_key = |words: &str| words.split('.').all(|word| word.split_whitespace().count() == 1);
    let decimal_comma = |marks: &[u8]| marks[1] == b',' && marks[0].is_ascii_digit() && marks[2].is_ascii_digit();
    if setting.starts_with(begins_key) && !setting.split_once('=').is_some_and(|(key, _)| is_key(key)) {
        Some("write a setting as key = value or table.key = value, and put # before a title or a remark")
    } else if setting.contains(['“', '”', '‘', '’']) {
        Some("use straight quotes")
    } else if !setting.contains(['"', '\'']) && setting.as_bytes().windows(3).any(decimal_comma) {
        Some("a comma in a number could mark decimals or thousands, so write 1.5 or 1500")
    } else {
        None
    }
}
