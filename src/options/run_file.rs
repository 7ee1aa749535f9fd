//! Options as TOML text.

use super::{Metric, Options};
use crate::error::{Result, invalid, require};
use crate::limits;
use std::io::Read;
use std::path::Path;

impl Options {
    /// Reads a run file. Paths in it are relative to it.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let mut options =
            read_text(path).and_then(|text| Self::parse(&text)).map_err(|error| error.within(path.display()))?;
        let folder = path.parent().unwrap_or(Path::new(""));
        if let Metric::File(file) = &mut options.metric
            && !file.path.as_os_str().is_empty()
        {
            file.path = folder.join(&file.path);
        }
        options.resources.scratch = options.resources.scratch.map(|scratch| folder.join(scratch));
        Ok(options)
    }

    /// Parses the text of a run file. The values are checked when a finder is made.
    pub fn parse(text: &str) -> Result<Self> {
        toml::from_str(text).map_err(|error| invalid!("{}", error.to_string().trim_end()))
    }

    pub(crate) fn to_text(&self) -> Result<String> {
        toml::to_string(self).map_err(|error| invalid!("the options cannot be written as a run file: {error}"))
    }
}

fn read_text(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(limits::TEXT_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| invalid!("cannot be read: {error}"))?;
    require!(
        bytes.len() as u64 <= limits::TEXT_FILE_BYTES,
        "is over the limit of {} bytes for a text file",
        limits::TEXT_FILE_BYTES
    );
    String::from_utf8(bytes).map_err(|error| invalid!("is not UTF-8 text: {error}"))
}
