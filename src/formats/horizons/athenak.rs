//! AthenaK's horizons: `BASENAME.horizon_shape_N.txt`, which lacks their centres. The parameters in the run's binary
//! output say where those are, or which punctures' tracks they follow.

use super::{History, Horizon, Outline, Series, fit};
use crate::error::{Result, invalid, require};
use crate::formats::athenak::{Header, Parameters};
use crate::formats::files::{Listing, NamedFile, folder_of};
use crate::limits;
use crate::numerics::Vector;
use crate::numerics::harmonics::{self, Harmonics};
use crate::text::table::{Row, Table};
use crate::text::{self, number};
use std::path::{Path, PathBuf};

/// Times have six digits.
const ROUNDING: f64 = 5.001e-6;
const MOST_PUNCTURES: usize = 64;

/// The run's name, and the horizon's number.
fn named(path: &Path) -> Option<(&str, u32)> {
    let (basename, horizon) = path.file_name()?.to_str()?.strip_suffix(".txt")?.rsplit_once(".horizon_shape_")?;
    Some((basename, horizon.parse().ok()?))
}

pub(super) fn is_own(path: &Path) -> bool {
    named(path).is_some()
}

pub(super) fn read(listing: &Listing) -> Result<Vec<History>> {
    let own = listing.files.iter().filter_map(|path| Some((path, named(path)?)));
    own.map(|(path, (basename, horizon))| history(path, basename, horizon)).collect()
}

fn history(path: &Path, basename: &str, horizon: u32) -> Result<History> {
    let mut shapes = shapes(path).map_err(|error| error.within(path.display()))?;
    let centre = Centre::find(folder_of(path), basename, horizon);
    let centre_at = |time: f64| centre.as_ref().map_err(ToString::to_string)?.at(time);
    // A restart empties the tracks, but not the shapes.
    if shapes.iter().any(|shape| centre_at(shape.0).is_ok()) {
        shapes.retain(|shape| centre_at(shape.0).is_ok());
    }
    let latest = shapes.iter().map(|shape| shape.0.abs()).fold(0.0, f64::max);
    let horizons = shapes.into_iter().map(|(time, Row { line, values })| {
        let (place, center) = (format!("{}: line {line}", path.display()), centre_at(time));
        let (unplaced, center, row) = (center.clone().err(), center.unwrap_or_default(), place.clone());
        let outline = move || series(center, &values).map(Outline::Series).map_err(|error| error.within(&row));
        Horizon { unplaced, ..Horizon::new(Some(time), place, outline) }
    });
    let time_error = ROUNDING * 10_f64.powf(latest.log10().floor());
    Ok(History { time_error, ..History::new(&format!("ah{horizon}"), "AthenaK", path, horizons) })
}

/// Adds a row in place of those that a restart has gone back before.
fn supersede<T>(rows: &mut Vec<(f64, T)>, time: f64, row: T) {
    rows.truncate(rows.partition_point(|row| row.0 < time));
    rows.push((time, row));
}

/// Whether a row that no line end follows has as many numbers as the one before it, and the last is not cut off.
fn is_whole(content: &str, before: &Row) -> bool {
    let exponent = content.trim_end().rsplit_once(['e', 'E']).map_or("", |parts| parts.1);
    content.split_whitespace().count() == before.values.len() && (content.ends_with(' ') || exponent.len() == 3)
}

/// Each time, with its coefficients. A last row that a killed job cut off is left out.
fn shapes(path: &Path) -> Result<Vec<(f64, Row)>> {
    let (text, mut shapes, mut time) = (text::read(path, limits::TABLE_BYTES)?, Vec::new(), None);
    for (line, content) in (1..).zip(text.split_inclusive('\n')) {
        if !content.ends_with('\n') && !shapes.last().is_some_and(|(_, before)| is_whole(content, before)) {
            break;
        }
        if content.starts_with('#') {
            time = content.split_once("Time =").and_then(|parts| number(parts.1.trim()));
        } else if !content.trim().is_empty() {
            let time = time.take().filter(|time| time.abs() < 1e100);
            let time = time.ok_or_else(|| invalid!("line {line} does not follow a line with its time"))?;
            let values: Option<Vec<f64>> = content.split_whitespace().map(number).collect();
            let values = values.filter(|values| values.len().isqrt().pow(2) == values.len());
            let values = values.ok_or_else(|| invalid!("line {line} is not (L + 1)^2 numbers"))?;
            supersede(&mut shapes, time, Row { line, values });
        }
    }
    Ok(shapes)
}

/// For each l come m = 0, and then the cosine and the sine of each m. The harmonics have the Condon-Shortley sign.
fn series(center: Vector, coefficients: &[f64]) -> Result<Series> {
    let degree = super::checked_degree(center.as_slice(), coefficients)?;
    let mut radius = Harmonics { degree, coefficients: vec![0.0; coefficients.len()] };
    for (position, coefficient) in coefficients.iter().enumerate() {
        let (l, within) = (position.isqrt(), position - position.isqrt().pow(2));
        let m = within.div_ceil(2) as isize;
        radius.coefficients[harmonics::index(l, if within % 2 == 1 { m } else { -m })] =
            if m % 2 == 1 { -coefficient } else { *coefficient };
    }
    require!(
        fit::spiral(200).all(|direction| radius.evaluate(&direction).0 > 0.0),
        "gives a surface whose radius is not positive everywhere"
    );
    Ok(Series { center, radius })
}

enum Centre {
    Fixed(Vector),
    /// The mean of some punctures, with weights that add up to one.
    Following(Vec<(f64, Track)>),
}

impl Centre {
    fn find(folder: &Path, basename: &str, horizon: u32) -> Result<Self> {
        let is_output = |path: &PathBuf| {
            NamedFile::of(path) == Some(NamedFile::NumberedBinary)
                && path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(&format!("{basename}.")))
        };
        let entries =
            ["bin", "bin/rank_00000000", "."].into_iter().filter_map(|below| folder.join(below).read_dir().ok());
        let output = entries.flatten().flatten().map(|entry| entry.path()).filter(is_output).max();
        let output =
            output.ok_or_else(|| invalid!("no bin/{basename}.*.bin is beside it to give the run's parameters"))?;
        let header = Header::read(&output).map_err(|error| error.within(output.display()))?;
        Self::new(&header.parameters, &folder.join(basename), horizon)
    }

    fn new(parameters: &Parameters, run: &Path, horizon: u32) -> Result<Self> {
        let key = |name: &str| format!("fastflow/{name}_{horizon}");
        let track = |puncture: usize| {
            let mut path = run.as_os_str().to_owned();
            path.push(format!(".{}{puncture}.txt", parameters.text("z4c/filename").unwrap_or("co_")));
            Track::read(path.as_ref()).map_err(|error| error.within(path.display()))
        };
        if let Ok(puncture) = usize::try_from(parameters.optional::<i64>(&key("use_puncture"))?.unwrap_or(-1)) {
            return Ok(Self::Following(vec![(1.0, track(puncture)?)]));
        }
        let is_weighted = parameters.text(&key("use_puncture_massweighted_center")).map(str::to_lowercase);
        if is_weighted.is_some_and(|flag| !["0", "false"].contains(&&*flag)) {
            let count: usize = parameters.required("fastflow/npunct")?;
            let masses =
                (0..count.min(MOST_PUNCTURES)).map(|puncture| parameters.required(&format!("z4c/co_{puncture}_mass")));
            let masses = masses.collect::<Result<Vec<f64>>>()?;
            let total: f64 = masses.iter().sum();
            require!(
                total > 0.0 && count == masses.len(),
                "{count} punctures with the masses {masses:?} have no centre"
            );
            let tracks = masses.iter().enumerate().map(|(puncture, mass)| Ok((mass / total, track(puncture)?)));
            return Ok(Self::Following(tracks.collect::<Result<_>>()?));
        }
        let [x, y, z] = ["center_x", "center_y", "center_z"].map(|name| parameters.required(&key(name)));
        Ok(Self::Fixed(Vector::new(x?, y?, z?)))
    }

    /// Or why it is not known.
    fn at(&self, time: f64) -> std::result::Result<Vector, String> {
        match self {
            Self::Fixed(centre) => Ok(*centre),
            Self::Following(tracks) => (tracks.iter().map(|(weight, track)| Some(*weight * track.at(time)?)))
                .sum::<Option<Vector>>()
                .ok_or_else(|| format!("the punctures' tracks do not reach t = {time}")),
        }
    }
}

/// A puncture's positions, in order of time.
struct Track(Vec<(f64, Vector)>);

impl Track {
    fn read(path: &Path) -> Result<Self> {
        let mut rows = Vec::new();
        for Row { line, values } in Table::read(path)?.rows {
            require!(
                values.len() == 8 && values[1].is_finite(),
                "line {line} is not a cycle, a time, a position and a velocity"
            );
            supersede(&mut rows, values[1], Vector::from_column_slice(&values[2..5]));
        }
        Ok(Self(rows))
    }

    fn at(&self, time: f64) -> Option<Vector> {
        let after = self.0.partition_point(|row| row.0 < time - ROUNDING * time.abs());
        let (later, end) = *self.0.get(after)?;
        if later <= time + ROUNDING * time.abs() {
            return Some(end);
        }
        let (earlier, start) = *self.0[..after].last()?;
        Some(start.lerp(&end, (time - earlier) / (later - earlier)))
    }
}
