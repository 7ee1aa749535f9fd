//! The kinds of file that lastlight makes, and the marks by which it knows one of its own.

use super::files::begins_as_hdf5;
use super::h5;
use std::io::Read;
use std::path::Path;

/// The attribute `format` of a result.
pub(crate) const RESULT_FORMAT: &str = "lastlight-horizon";
/// The attribute `made_by` of an archive from `convert`. Any other archive may be a simulation's only output.
pub(crate) const ARCHIVE_MARK: &str = "lastlight convert";
/// A comment near the start of a picture.
pub(crate) const PICTURE_MARK: &str = "lastlight plot";
/// A comment near the start of a film.
pub(crate) const FILM_MARK: &str = "lastlight movie";

/// The marks of pictures and films, and the whole of a run file from `inspect`, lie within so many bytes.
const OPENING: u64 = 16 << 10;

/// What a command makes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// From `find`, `reslice` or the library.
    Result,
    /// From `convert`.
    Archive,
    /// From `inspect`, and not changed since.
    RunFile,
    /// From `export`.
    Export,
    /// From `plot`.
    Picture,
    /// From `movie`.
    Film,
}

impl std::fmt::Display for Kind {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(match self {
            Self::Result => "a result of lastlight",
            Self::Archive => "an archive that convert made",
            Self::RunFile => "a run file as inspect left it",
            Self::Export => "a series that export made",
            Self::Picture => "a picture that plot made",
            Self::Film => "a film that movie made",
        })
    }
}

impl Kind {
    pub(super) fn is_hdf5(self) -> bool {
        matches!(self, Self::Result | Self::Archive | Self::Export)
    }

    /// Whether an ordinary file is of this kind. One that cannot be read is of none.
    pub(super) fn is_that_of(self, path: &Path) -> bool {
        let says = |file: &hdf5::File, name: &str, mark: &str| h5::text(file, name).is_ok_and(|text| text == mark);
        let has_field = |file: &hdf5::File, name: &str| file.dataset(&format!("VTKHDF/PointData/{name}")).is_ok();
        match self {
            Self::Result => is_hdf5_with(path, |file| says(file, "format", RESULT_FORMAT)),
            Self::Archive => is_hdf5_with(path, |file| says(file, "made_by", ARCHIVE_MARK)),
            Self::Export => is_hdf5_with(path, |file| has_field(file, "join_time") || has_field(file, "hinge_angle")),
            Self::RunFile => is_sealed(&opening(path)),
            Self::Picture => is_marked_image(&opening(path), PICTURE_MARK),
            Self::Film => is_marked_image(&opening(path), FILM_MARK),
        }
    }
}

fn is_hdf5_with(path: &Path, test: impl FnOnce(&hdf5::File) -> bool) -> bool {
    begins_as_hdf5(path) && h5::exclusively(|| h5::open(path).is_ok_and(|file| test(&file)))
}

fn opening(path: &Path) -> Vec<u8> {
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(OPENING).read_to_end(&mut bytes));
    read.map(|_| bytes).unwrap_or_default()
}

/// A run file under a comment with its checksum, which any change to it breaks.
pub(super) fn sealed(run_file: &str) -> String {
    let checksum = xxhash_rust::xxh3::xxh3_64(run_file.as_bytes());
    format!(
        "# From lastlight inspect, which replaces this file only while it is unchanged ({checksum:016x}).\n{run_file}"
    )
}

fn is_sealed(bytes: &[u8]) -> bool {
    str::from_utf8(bytes).is_ok_and(|text| text.split_once('\n').is_some_and(|(_, rest)| sealed(rest) == text))
}

const PNG: &[u8] = b"\x89PNG\r\n\x1a\n";
const GIF: &[u8] = b"GIF89a";

fn is_marked_image(bytes: &[u8], mark: &str) -> bool {
    (bytes.starts_with(PNG) || bytes.starts_with(GIF)) && bytes.windows(mark.len()).any(|part| part == mark.as_bytes())
}
