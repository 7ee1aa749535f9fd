//! From a file, a folder or a glob to the files of one simulation.

use crate::error::{Result, invalid, require};
use std::collections::HashSet;
use std::io::Read;
use std::path::{Path, PathBuf};

/// Enough for `SIMULATION/output-0000/NAME/subfolder/file`.
const DEEPEST_FOLDER: usize = 4;

/// The files that a path stands for, in natural order.
pub(crate) struct Listing {
    pub files: Vec<PathBuf>,
    /// Whether the path is one file, which is then read whatever its name.
    pub named: bool,
}

/// A file of simulation output that is known by its name, and not as one of the HDF5 files.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum NamedFile {
    /// AMReX's `Header`.
    PlotfileHeader,
    /// AthenaK's `NAME.00012.bin`.
    NumberedBinary,
    /// CarpetX's `NAME.it00000128.silo`.
    SiloIndex,
    /// The index in an ADIOS2 folder.
    Adios2,
    /// One with values, which another file leads to.
    Values,
}

impl NamedFile {
    pub fn of(path: &Path) -> Option<Self> {
        let (name, folder) = (file_name(path), file_name(folder_of(path)));
        let is_count = |word: &str| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit());
        let mut words = name.rsplit('.');
        match (words.next()?, words.next()) {
            // AMReX renames a plotfile that a restart repeats, and one that it is writing has a name of its own.
            ("header", None) if !folder.contains(".old.") && !folder.ends_with(".temp") => Some(Self::PlotfileHeader),
            ("bin", Some(count)) if is_count(count) => Some(Self::NumberedBinary),
            ("silo", Some(count)) if count.strip_prefix("it").is_some_and(is_count) => Some(Self::SiloIndex),
            ("idx", Some("md")) if folder.contains(".bp") => Some(Self::Adios2),
            ("silo", _) if folder.ends_with(".silo.dir") => Some(Self::Values),
            (name, None) if name.starts_with("cell_") && folder.starts_with("level_") => Some(Self::Values),
            _ => None,
        }
    }
}

impl Listing {
    pub fn new(pattern: &Path) -> Result<Self> {
        let text = pattern.to_string_lossy();
        let mut roots = vec![pattern.to_owned()];
        if !pattern.exists() && text.contains(['*', '?', '[']) {
            // The folders that exist are meant literally, even with a bracket in their names.
            let folder = pattern.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new(""));
            let rest = pattern.strip_prefix(folder).unwrap_or(pattern);
            let escaped = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(rest);
            let matches = glob::glob(&escaped.to_string_lossy()).map_err(|error| invalid!("{text}: {error}"))?;
            roots = matches.collect::<std::result::Result<_, _>>().map_err(|error| invalid!("{error}"))?;
            roots.retain(|root| !root.strip_prefix(folder).unwrap_or(root).iter().any(is_passed_over));
            require!(!roots.is_empty(), "{text} matches no file");
        } else {
            let kind = pattern.metadata().map_err(|error| invalid!("{text}: cannot be read: {error}"))?;
            require!(kind.is_dir() || kind.is_file(), "{text} is neither an ordinary file nor a folder");
        }
        let named = matches!(roots.as_slice(), [root] if root.is_file());
        let (mut files, mut visited) = (Vec::new(), HashSet::new());
        roots.into_iter().try_for_each(|root| walk(root, 0, &mut visited, &mut files))?;
        files.sort_by_cached_key(|file| natural_key(file));
        Ok(Self { files, named })
    }

    /// The files that are named as HDF5 or, if there are none, those that begin as HDF5.
    pub fn hdf5_files(&self) -> Vec<PathBuf> {
        let passing = |test: &dyn Fn(&Path) -> bool| self.files.iter().filter(|file| test(file)).cloned().collect();
        let by_name: Vec<PathBuf> = passing(&|file| {
            let name = file_name(file);
            // Carpet's index files and checkpoints have the datasets' names, but are not output.
            let look_alike = name.ends_with(".idx.h5") || is_checkpoint(file);
            (name.ends_with(".h5") || name.ends_with(".hdf5")) && (self.named || !look_alike)
        });
        if by_name.is_empty() {
            passing(&|file| {
                (self.named || !file_name(file).contains(".h5"))
                    && NamedFile::of(file).is_none()
                    && begins_as_hdf5(file)
            })
        } else {
            by_name
        }
    }

    /// The HDF5 files, and those of other kinds that may hold a metric.
    pub fn data_files(&self) -> Vec<PathBuf> {
        let is_output =
            |file: &&PathBuf| NamedFile::of(file).is_some() && !is_checkpoint(file) && !is_checkpoint(folder_of(file));
        self.hdf5_files().into_iter().chain(self.files.iter().filter(is_output).cloned()).collect()
    }
}

/// Cactus names its checkpoints `STEM.chkpt.*` by default, and Carpet's end in `.it_N.h5` whatever their stem. Output is
/// `STEM.iter_N.h5` at most.
fn is_checkpoint(path: &Path) -> bool {
    let is_iteration = |word: &str| word.strip_prefix("it_").is_some_and(|count| count.parse::<u64>().is_ok());
    file_name(path).split('.').skip(1).any(|word| word == "chkpt" || is_iteration(word))
}

/// The folder of a job's output, above any that hold the files of some of its processes, such as `proc0012`.
pub(crate) fn job_folder(path: &Path) -> &Path {
    let is_of_processes = |folder: &&Path| {
        let name = file_name(folder);
        let number = ["proc", "rank"].iter().find_map(|prefix| name.strip_prefix(prefix));
        number.is_some_and(|number| number.trim_matches(['_', '-', 'n']).parse::<u32>().is_ok())
    };
    folder_of(path).ancestors().find(|folder| !is_of_processes(folder)).unwrap_or(folder_of(path))
}

/// A file's name in its job's folder. A plotfile's `Header` goes by the name of the plotfile.
pub(crate) fn output_name(path: &Path) -> PathBuf {
    let path = if NamedFile::of(path) == Some(NamedFile::PlotfileHeader) { folder_of(path) } else { path };
    job_folder(path).join(path.file_name().unwrap_or_default())
}

/// The same for files that differ only in their segment, process or count.
pub(crate) fn kind_of(path: &Path) -> String {
    file_name(&output_name(path)).replace(|letter: char| letter.is_ascii_digit(), "").replace(".file_.", ".")
}

/// Puts `path` in front of an error that does not already start with it, or with a file under it.
pub(crate) fn naming(path: &Path, error: crate::Error) -> crate::Error {
    if error.to_string().starts_with(&*path.to_string_lossy()) { error } else { error.within(path.display()) }
}

/// In lower case.
pub(crate) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub(super) fn begins_as_hdf5(path: &Path) -> bool {
    let mut signature = [0; 4];
    std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut signature)).is_ok() && signature == *b"\x89HDF"
}

/// Hidden files, and the second name that SimFactory gives to the running segment.
fn is_passed_over(name: &std::ffi::OsStr) -> bool {
    let name = name.to_string_lossy();
    name.starts_with('.') && name != "." && name != ".." || name.starts_with("output-") && name.ends_with("-active")
}

fn walk(path: PathBuf, depth: usize, visited: &mut HashSet<PathBuf>, files: &mut Vec<PathBuf>) -> Result<()> {
    let unreadable = |error: std::io::Error| invalid!("{}: cannot be read: {error}", path.display());
    // A broken link stays in the list, so that a reader which needs it reports it.
    if !visited.insert(path.canonicalize().unwrap_or_else(|_| path.clone())) {
        return Ok(());
    }
    if !path.is_dir() {
        files.extend((path.is_file() || !path.exists()).then_some(path));
    } else if depth <= DEEPEST_FOLDER {
        let mut entries =
            path.read_dir().map_err(unreadable)?.collect::<std::io::Result<Vec<_>>>().map_err(unreadable)?;
        entries.retain(|entry| !is_passed_over(&entry.file_name()));
        // Links come last, so that a file that is also linked keeps its own name.
        entries.sort_by_cached_key(|entry| (entry.path().is_symlink(), entry.file_name()));
        entries.iter().try_for_each(|entry| walk(entry.path(), depth + 1, visited, files))?;
    }
    Ok(())
}

/// Orders `run2` before `run10`.
pub(crate) fn natural_key(path: &Path) -> Vec<(Vec<u8>, usize, Vec<u8>)> {
    let bytes = path.as_os_str().as_encoded_bytes();
    let words = bytes.chunk_by(|a, b| !a.is_ascii_digit() || b.is_ascii_digit());
    let key = |word: &[u8]| {
        let (letters, digits) = word.split_at(word.partition_point(|byte| !byte.is_ascii_digit()));
        let digits = &digits[digits.iter().take_while(|&&digit| digit == b'0').count()..];
        (letters.to_vec(), digits.len(), digits.to_vec())
    };
    words.map(key).collect()
}

/// The path up to a numbered segment such as `output-0001` or `Segment_0001`, or all of it if it has none.
pub(crate) fn run_of(folder: &Path) -> &Path {
    let is_segment = |folder: &&Path| {
        let name = file_name(folder);
        let number = ["output-", "segment_"].iter().find_map(|prefix| name.strip_prefix(prefix));
        number.is_some_and(|number| number.parse::<u32>().is_ok())
    };
    folder.ancestors().find(is_segment).and_then(Path::parent).unwrap_or(folder)
}

/// Sorts restart segments so that each supersedes those before it. `describe` gives a segment's folder and its first
/// time. Unrelated folders that start at one time are different simulations, and are refused.
pub(crate) fn sort_segments<T>(segments: &mut [T], describe: impl Fn(&T) -> (&Path, f64)) -> Result<()> {
    let mut starts = std::collections::BTreeMap::<PathBuf, f64>::new();
    for (folder, time) in segments.iter().map(&describe) {
        starts.entry(run_of(folder).into()).and_modify(|start| *start = start.min(time)).or_insert(time);
    }
    let mut runs: Vec<(&PathBuf, &f64)> = starts.iter().collect();
    runs.sort_by(|a, b| a.1.total_cmp(b.1));
    for pair in runs.windows(2) {
        require!(
            !crate::spacetime::same_time(*pair[0].1, *pair[1].1),
            "{} and {} start at the same time, so they are two simulations and not restarts of one; name one of them",
            pair[0].0.display(),
            pair[1].0.display()
        );
    }
    segments.sort_by_cached_key(|segment| {
        let folder = describe(segment).0;
        (runs.partition_point(|run| *run.1 < starts[run_of(folder)]), natural_key(folder))
    });
    Ok(())
}

/// The rule of every restart: it abandons all that earlier segments have from its `first` time on. That may be where they
/// went wrong, and slices of both in one stencil would turn their small differences into large errors. `history` is in
/// order of time. Returns what is abandoned.
pub(crate) fn abandon_from<T>(history: &mut Vec<T>, first: f64, time: impl Fn(&T) -> f64) -> Vec<T> {
    history.split_off(history.partition_point(|item| crate::spacetime::is_before(time(item), first)))
}

/// Adds a restart segment to a history by that rule. Returns a note if the history then ends sooner than it did.
/// `describe` gives an item's segment and its time.
#[cfg(feature = "hdf5")]
pub(crate) fn continue_with<T>(
    history: &mut Vec<T>,
    segment: Vec<T>,
    describe: impl Fn(&T) -> (&Path, f64),
) -> Option<String> {
    let abandoned = abandon_from(history, describe(segment.first()?).1, |item| describe(item).1);
    history.extend(segment);
    let ((later, end), (earlier, lost)) = (describe(history.last()?), describe(abandoned.last()?));
    crate::spacetime::is_before(end, lost).then(|| {
        format!(
            "{} ends at t = {}, and what {} has from there to t = {} is left out, since it is from before the restart",
            later.display(),
            super::report::short(end),
            earlier.display(),
            super::report::short(lost)
        )
    })
}

/// Sorts by time. Of items whose times differ only by rounding, the one that came last stays.
pub(crate) fn latest_of_each_time<T>(items: Vec<T>, time: impl Fn(&T) -> f64) -> Vec<T> {
    let mut numbered: Vec<(usize, T)> = items.into_iter().enumerate().collect();
    numbered.sort_by(|a, b| time(&a.1).total_cmp(&time(&b.1)));
    numbered.dedup_by(|next, kept| {
        let repeats = crate::spacetime::same_time(time(&next.1), time(&kept.1));
        if repeats && next.0 > kept.0 {
            std::mem::swap(next, kept);
        }
        repeats
    });
    numbered.into_iter().map(|item| item.1).collect()
}
