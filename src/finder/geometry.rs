//! The arrays of the result that hold spins and creases. `docs/results.md` describes each.

use crate::formats::dataset::Dataset;
use crate::formats::dataset::Element::{Integer, Real};
use crate::horizon::{Figures, Horizon};
use crate::runtime::Runtime;

/// `records` has the horizon's own record for each stored time, if it has one.
pub(super) fn datasets<'a>(
    group: &str,
    horizon: &'a Horizon,
    records: &[Option<usize>],
    runtime: Runtime<'a>,
) -> Vec<Dataset<'a>> {
    let (name, count) = (|name: &str| format!("{group}/{name}"), horizon.pieces[0].len());
    let figures = |dataset: &str, width: &[usize], part: fn(Figures) -> Vec<f64>| {
        let (records, absent) = (records.to_vec(), vec![f64::NAN; width.iter().product()]);
        Dataset::new(&name(dataset), Real, &[&[records.len(), count], width].concat(), move |rows| {
            let cell = |index: usize| {
                horizon.geometry[records[rows.start + index / count]?].shapes[index % count].as_ref()?.figures()
            };
            let cells = runtime.map(rows.len() * count, cell).into_iter();
            Ok(cells.flat_map(|cell| cell.map_or_else(|| absent.clone(), part)).collect())
        })
    };
    let creases = || records.iter().map(|record| record.map(|record| &horizon.geometry[record].creases));
    let timed = horizon.times.iter().zip(&horizon.geometry);
    let curves: Vec<_> = timed.flat_map(|(&time, at)| at.creases.curves.iter().map(move |it| (time, it))).collect();
    let (curves, points) = (|| curves.iter(), || curves.iter().flat_map(|(_, curve)| &curve.points));
    vec![
        figures("pieces/circumferences", &[3], |figures| figures.circumferences.into()),
        figures("pieces/spin", &[3], |figures| figures.spin.as_slice().into()),
        figures("pieces/mass", &[], |figures| vec![figures.mass]),
        figures("pieces/kerr_deviation", &[], |figures| vec![figures.deviation]),
        Dataset::owned(&name("crease_length"), Real, creases().map(|all| [all.map_or(f64::NAN, |all| all.length)])),
        Dataset::owned(
            &name("crease_length_error"),
            Real,
            creases().map(|all| [all.map_or(f64::NAN, |all| all.error)]),
        ),
        Dataset::owned(&name("creases/time"), Real, curves().map(|&(time, _)| [time])),
        Dataset::owned(&name("creases/length"), Real, curves().map(|(_, curve)| [curve.length])),
        Dataset::owned(&name("creases/ends"), Integer, curves().map(|(_, it)| it.ends.map(|end| f64::from(end as u8)))),
        Dataset::owned(&name("creases/count"), Integer, curves().map(|(_, curve)| [curve.points.len() as f64])),
        Dataset::owned(&name("creases/position"), Real, points().map(|point| <[f64; 3]>::from(point.0))),
        Dataset::owned(&name("creases/hinge_angle"), Real, points().map(|point| [point.1])),
    ]
}
