//! Horizons as text: SpEC's coefficients, AHFinderDirect's shapes and diagnostics, and plain points.

use super::{Diagnosis, History, Horizon, Outline, athenak, from_spherepack, grchombo};
use crate::error::{Result, invalid, require};
use crate::formats::files::{self, Listing, NamedFile, file_name, folder_of};
use crate::numerics::Vector;
use crate::text::number;
use crate::text::table::{Row, Table};
use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::path::{Path, PathBuf};

/// The diagnostics print times with three decimals.
const DIAGNOSTICS_TIME_ERROR: f64 = 5.001e-4;

/// What a file's name says that it holds. The numbers count horizons.
#[derive(PartialEq)]
enum Named {
    Shape { horizon: u32, iteration: u64 },
    Diagnostics { horizon: u32 },
    Coefficients,
    Other,
}

fn named(path: &Path) -> Named {
    let name = file_name(path);
    let parts: Vec<&str> = name.rsplit('.').collect();
    let count = |index: usize, prefix: &str| parts.get(index)?.strip_prefix(prefix)?.parse::<u64>().ok();
    let is_plain = parts[0].chars().all(char::is_alphabetic);
    match (count(1, "ah").filter(|_| is_plain), count(2, "t")) {
        // AHFinderDirect writes the expansion and the mean curvature under such names too.
        (Some(horizon), Some(iteration)) if !name.starts_with("theta") && !name.starts_with("mean_curvature") => {
            Named::Shape { horizon: horizon as u32, iteration }
        }
        (Some(horizon), None) if name.contains("diagnostics.ah") => Named::Diagnostics { horizon: horizon as u32 },
        _ if name.ends_with("coefs.dat") => Named::Coefficients,
        _ => Named::Other,
    }
}

/// One history for each horizon in each folder. In a folder, only files with the codes' own names are read.
pub(crate) fn read(listing: &Listing) -> Result<Vec<History>> {
    let (mut histories, mut found) = (Vec::new(), BTreeMap::<(&Path, u32), Vec<PathBuf>>::new());
    histories.extend(grchombo::read(listing)?.into_iter().chain(athenak::read(listing)?));
    let is_read = |path: &Path| grchombo::is_own(path) || athenak::is_own(path) || NamedFile::of(path).is_some();
    for path in listing.files.iter().filter(|path| !is_read(path)) {
        match named(path) {
            Named::Shape { horizon, .. } | Named::Diagnostics { horizon } => {
                found.entry((folder_of(path), horizon)).or_default().push(path.clone());
            }
            Named::Other if !listing.named => {}
            _ => histories.push(by_content(path).map_err(|error| error.within(path.display()))?),
        }
    }
    for ((folder, horizon), mut paths) in found {
        // Shapes take their times from the diagnostics beside them, and diagnostics named alone stand for the shapes.
        let alone = listing.named && named(&paths[0]) == Named::Diagnostics { horizon };
        let beside = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
        let wanted = |path: &PathBuf| match named(path) {
            Named::Diagnostics { horizon: other } => other == horizon && !alone,
            Named::Shape { horizon: other, .. } => other == horizon && alone,
            _ => false,
        };
        paths.retain(|path| alone || named(path) != Named::Diagnostics { horizon });
        paths.extend(beside.filter(|path| wanted(path) && !file_name(path).starts_with('.')));
        histories.push(finder_output(horizon, &paths)?);
    }
    Ok(histories)
}

fn finder_output(horizon: u32, paths: &[PathBuf]) -> Result<History> {
    let (mut diagnostics, mut shapes) = (Vec::new(), BTreeMap::new());
    for path in paths {
        if let Named::Shape { iteration, .. } = named(path) {
            if let Some(other) = shapes.insert(iteration, path) {
                return Err(invalid!(
                    "{} and {} are both of one horizon and iteration",
                    other.display(),
                    path.display()
                ));
            }
        } else {
            let rows = Table::read(path).and_then(|table| diagnoses(&table));
            diagnostics.extend(rows.map_err(|error| error.within(path.display()))?);
        }
    }
    // A recovered run appends rows that step backward; the last one holds.
    let diagnostics = files::latest_of_each_time(diagnostics, |row| row.iteration as f64);
    let horizons = shapes.into_iter().map(|(iteration, path)| {
        let (path, time) = (path.clone(), time_of(&diagnostics, iteration));
        let horizon = Horizon::new(time, path.display().to_string(), move || {
            Table::read(&path).and_then(|table| shape(&table)).map_err(|error| error.within(path.display()))
        });
        Horizon { iteration: Some(iteration), ..horizon }
    });
    let history = History::new(&format!("ah{horizon}"), "AHFinderDirect", &paths[0], horizons);
    Ok(History { diagnostics, time_error: DIAGNOSTICS_TIME_ERROR, ..history })
}

/// The time of an iteration that has a row, or that lies between two: Carpet's iterations are evenly spaced.
pub(super) fn time_of(diagnostics: &[Diagnosis], iteration: u64) -> Option<f64> {
    let index = diagnostics.partition_point(|row| row.iteration < iteration);
    let after = diagnostics.get(index)?;
    if after.iteration == iteration {
        return Some(after.time);
    }
    let before = diagnostics[..index].last()?;
    let share = (iteration - before.iteration) as f64 / (after.iteration - before.iteration) as f64;
    Some(before.time + share * (after.time - before.time))
}

/// A row that a killed job cut off is left out; no shape depends on the rest of it.
fn diagnoses(table: &Table) -> Result<Vec<Diagnosis>> {
    let diagnosis = |Row { line, values }: &Row| {
        let columns = values.len();
        require!(columns == 21 || columns >= 28, "line {line} has {columns} columns, and diagnostics have 40 or 21");
        require!(
            values[0] >= 0.0 && values[0].fract() == 0.0 && values[1].abs() < 1e100,
            "line {line} does not start with an iteration and a time"
        );
        Ok(Diagnosis {
            iteration: values[0] as u64,
            time: values[1],
            centroid: [values[2], values[3], values[4]],
            mean_radius: values[7],
            area: values[if columns == 21 { 11 } else { 25 }],
        })
    };
    table.rows.iter().map(diagnosis).collect()
}

/// Their 40 columns could also be coefficients up to l = 5, but two of them follow from the area.
fn is_diagnostics(row: &Row) -> bool {
    row.values.len() == 40
        && row.values[25] > 0.0
        && (row.values[27] / (row.values[25] / (4.0 * PI)).sqrt() - 1.0).abs() < 1e-4
}

fn by_content(path: &Path) -> Result<History> {
    let table = Table::read(path)?;
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let name = stem.strip_suffix("Coefs").unwrap_or(&stem);
    if table.rows.first().is_some_and(is_diagnostics) {
        return Ok(History { diagnostics: diagnoses(&table)?, ..History::new(name, "AHFinderDirect", path, []) });
    }
    table.require_whole()?;
    let columns = table.rows.first().map_or(0, |row| row.values.len());
    // Without a legend, five or eight columns are more likely points with something beside them than L = 0 or 1.
    let fewest = if table.comments.iter().any(|comment| comment.contains("(0,0)")) { 5 } else { 13 };
    let has_points = table.settings("n_patches").next().is_some() || column(&table, &["x"]).is_some();
    if !has_points
        && (named(path) == Named::Coefficients || columns >= fewest && (columns - 4).isqrt().pow(2) == columns - 4)
    {
        return coefficients(table, name, path);
    }
    require!(columns > 0, "holds no rows of numbers");
    let (mut by_time, time_column) = (BTreeMap::<Option<u64>, Vec<Row>>::new(), column(&table, &["t", "time"]));
    let mut table = table;
    for row in std::mem::take(&mut table.rows) {
        let time = time_column.and_then(|column| row.values.get(column).copied());
        require!(time.is_none_or(f64::is_finite), "line {} has no finite time", row.line);
        // Adding zero turns -0 into 0.
        by_time.entry(time.map(|time| (time + 0.0).to_bits())).or_default().push(row);
    }
    let mut horizons = Vec::new();
    for (time, rows) in by_time {
        table.rows = rows;
        let outline = shape(&table)?;
        horizons.push(Horizon::new(time.map(f64::from_bits), path.display().to_string(), move || Ok(outline.clone())));
    }
    Ok(History::new(name, "points", path, horizons))
}

fn coefficients(table: Table, name: &str, path: &Path) -> Result<History> {
    let mut horizons = Vec::new();
    for Row { line, values } in table.rows {
        let count = values.len().saturating_sub(4);
        require!(
            count > 0 && count.isqrt().pow(2) == count,
            "line {line} has {} columns, but a time, a centre and coefficients up to L make 4 + (L + 1)^2",
            values.len()
        );
        require!(values[0].abs() < 1e100, "line {line} has the time {:e}", values[0]);
        let place = format!("{}: line {line}", path.display());
        horizons.push(Horizon::new(Some(values[0]), place.clone(), move || {
            from_spherepack(&values[1..4], &values[4..]).map_err(|error| error.within(&place))
        }));
    }
    let caveat =
        format!("{} does not say which frame it is in, and is taken to be in that of the metric", path.display());
    Ok(History { caveat: Some(caveat), ..History::new(name, "SpEC coefficients", path, horizons) })
}

/// The column with one of these names, if the heading has a name for each column. Units such as `[M]` are ignored.
fn column(table: &Table, names: &[&str]) -> Option<usize> {
    let words =
        table.heading.iter().filter_map(|word| word.split(['[', '(', '/']).next()).filter(|word| !word.is_empty());
    let words: Vec<&str> = words.collect();
    words
        .iter()
        .position(|word| names.contains(word))
        .filter(|_| table.rows.first().is_some_and(|row| row.values.len() == words.len()))
}

/// The points of one surface.
fn shape(table: &Table) -> Result<Outline> {
    table.require_whole()?;
    let width = table.rows.first().map_or(3, |row| row.values.len());
    if let Some(Row { line, values }) = table.rows.iter().find(|row| row.values.len() != width) {
        return Err(invalid!("line {line} has {} columns, and line {} has {width}", values.len(), table.rows[0].line));
    }
    let patches = table.settings("n_patches").next().and_then(number);
    if let Some(patches) = patches {
        let sizes = |name| table.settings(name).filter_map(number);
        let declared: Vec<f64> = sizes("n_rho").zip(sizes("n_sigma")).map(|(rho, sigma)| rho * sigma).collect();
        // Ghost rows may add to the sizes that the headers give.
        let (rows, least) = (table.rows.len(), declared.iter().sum::<f64>());
        require!(
            declared.len() as f64 == patches && rows as f64 >= least,
            "has {rows} rows in {} of its {patches} patches, which is too few, as when a job is killed while it writes",
            declared.len()
        );
    }
    let columns = match (["x", "y", "z"].map(|name| column(table, &[name])), width) {
        ([Some(x), Some(y), Some(z)], _) => [x, y, z],
        (_, 6) if patches.is_some() => [3, 4, 5],
        (_, 3) if patches.is_none() && column(table, &["r", "theta", "phi", "t", "time"]).is_none() => [0, 1, 2],
        _ => {
            return Err(invalid!(
                "has {width} columns, and it is unclear which are x, y and z; name them in a line above the numbers"
            ));
        }
    };
    let point = |Row { line, values }: &Row| {
        let point = Vector::from(columns.map(|column| values[column]));
        super::fit::require_ordinary(&point).map(|()| point).map_err(|error| error.within(format!("line {line}")))
    };
    let origin =
        table.settings("origin").next().map(|text| text.split_whitespace().filter_map(number).collect::<Vec<_>>());
    Ok(Outline::Points {
        points: table.rows.iter().map(point).collect::<Result<_>>()?,
        origin: origin.filter(|origin| origin.len() == 3 && patches.is_some()).map(Vector::from_vec),
    })
}
