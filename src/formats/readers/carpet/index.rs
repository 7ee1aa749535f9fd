//! What one Carpet file holds, as far as names tell.

use crate::error::{Result, require};
use crate::formats::files::file_name;
use crate::formats::h5;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) const METADATA: &str = "Parameters and Global Attributes";

/// The groups of ADMBase, each with its variables.
const GROUPS: [(&str, &[&str]); 6] = [
    ("lapse", &["alp"]),
    ("shift", &["betax", "betay", "betaz"]),
    ("metric", &["gxx", "gxy", "gxz", "gyy", "gyz", "gzz"]),
    ("curv", &["kxx", "kxy", "kxz", "kyy", "kyz", "kzz"]),
    ("dtlapse", &["dtalp"]),
    ("dtshift", &["dtbetax", "dtbetay", "dtbetaz"]),
];

/// One dataset: a box of one variable, iteration and level.
#[derive(Debug, Clone)]
pub(crate) struct Piece {
    pub file: Arc<Path>,
    pub name: String,
    pub iteration: u64,
    pub level: i32,
    pub component: u32,
}

impl Piece {
    /// Reads `THORN::var it=I tl=T[ ml=G][ m=M] rl=L[ c=C]`. Only the present time level of the Cartesian map counts.
    fn parse(file: &Arc<Path>, name: &str) -> Option<Self> {
        let tag = |key: &str| name.split(' ').find_map(|word| word.strip_prefix(key)?.parse::<u64>().ok());
        let piece = Self {
            file: file.clone(),
            name: name.into(),
            iteration: tag("it=")?,
            level: tag("rl=")?.try_into().ok()?,
            component: tag("c=").unwrap_or(0).try_into().ok()?,
        };
        ["tl=", "ml=", "m="].iter().all(|key| tag(key).unwrap_or(0) == 0).then_some(piece)
    }

    /// Such as `ADMBASE::alp`.
    pub fn variable(&self) -> &str {
        self.name.split(' ').next().unwrap_or_default()
    }

    pub fn place(&self) -> String {
        format!("{}: {:?}", self.file.display(), self.name)
    }
}

/// Which points of the grid a file holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub(crate) enum Coverage {
    Volume,
    PlaneXz,
    OtherPlaneOrLine,
}

type Packed = (PathBuf, Coverage, Vec<String>, Option<usize>);

pub(crate) struct Index {
    pub path: Arc<Path>,
    pub coverage: Coverage,
    pub pieces: Vec<Piece>,
    /// The number of `file_N` parts, if the file says.
    pub parts: Option<usize>,
}

impl Index {
    /// None if the file is not Carpet's.
    pub fn read(file: &hdf5::File, path: &Path, names: &[String]) -> Option<Self> {
        let path: Arc<Path> = path.into();
        let pieces: Vec<Piece> = names.iter().filter_map(|name| Piece::parse(&path, name)).collect();
        let metadata = file.group(METADATA).ok();
        let name = file_name(&path);
        let coverage = match pieces.iter().find_map(|piece| file.dataset(&piece.name).ok()).map(|first| first.ndim()) {
            Some(2) | None if name.contains(".xz.") => Coverage::PlaneXz,
            Some(3) | None => Coverage::Volume,
            _ => Coverage::OtherPlaneOrLine,
        };
        let parts =
            metadata.as_ref().and_then(|group| h5::numbers(group, "nioprocs").ok()).map(|[parts]| parts as usize);
        (metadata.is_some() || !pieces.is_empty()).then_some(Self { path, coverage, pieces, parts })
    }

    /// In a form that can be sent to another rank.
    pub fn packed(self) -> Packed {
        (self.path.to_path_buf(), self.coverage, self.pieces.into_iter().map(|piece| piece.name).collect(), self.parts)
    }

    pub fn unpacked((path, coverage, names, parts): Packed) -> Self {
        let path = path.into();
        Self { pieces: names.iter().filter_map(|name| Piece::parse(&path, name)).collect(), path, coverage, parts }
    }

    /// Asked for a variable that is not first in its group, Carpet's slice writer stores the whole group but starts
    /// the names at that variable, and they run on into other groups.
    pub fn check_labels(&self) -> Result<()> {
        let (name, _) = family(&self.path);
        let Some(first) = self.pieces.first() else { return Ok(()) };
        let thorns = self.pieces.iter().filter_map(|piece| piece.variable().split_once("::"));
        let group_of = |thorn: &str| {
            let rest = name.strip_prefix(&thorn.to_lowercase())?;
            ["::", "-", "."].iter().find_map(|separator| rest.strip_prefix(separator))?.split('.').next()
        };
        let mut owners = thorns.clone().map(|pair| pair.0).chain([first.variable(), "ADMBASE"]);
        let Some(owner) = owners.find(|thorn| group_of(thorn).is_some()) else { return Ok(()) };
        let members = GROUPS.iter().find(|group| owner == "ADMBASE" && group_of(owner) == Some(group.0));
        let is_group_file = members.is_some() || owner != "ADMBASE";
        for (thorn, variable) in thorns.filter(|_| is_group_file) {
            require!(
                thorn == owner && members.is_none_or(|group| group.1.contains(&variable)),
                "{}: holds {:?}, which is not of the group that the file is named for, so its labels are wrong. Carpet \
                 does that when, with one file for each group, it is asked for a variable that is not first in its \
                 group; ask for the whole group",
                self.path.display(),
                format!("{thorn}::{variable}")
            );
        }
        Ok(())
    }
}

/// A file's name without its `.file_N`, and that number.
pub(crate) fn family(path: &Path) -> (String, Option<usize>) {
    let name = file_name(path);
    let split = name.rsplit_once(".file_").and_then(|(stem, rest)| {
        let (number, ending) = rest.split_once('.')?;
        Some((format!("{stem}.{ending}"), Some(number.parse().ok()?)))
    });
    split.unwrap_or((name, None))
}
