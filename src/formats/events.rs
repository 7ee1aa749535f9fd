//! The changes of topology in a result file.

use super::result::Reader;
use crate::error::{Result, require};
use crate::numerics::Vector;

/// A change of topology, and the topology after it.
#[derive(Clone)]
pub(crate) struct StoredEvent {
    pub time: f64,
    components: f64,
    genus: f64,
    pub is_merger: bool,
    pub genus_change: f64,
    pub position: Vector,
    pub direction: Vector,
}

/// Those of `horizon` or `resliced`.
pub(crate) fn read(file: &Reader, group: &str) -> Result<Vec<StoredEvent>> {
    let column = |name: &str, rows| file.column(&format!("/{group}/events/{name}"), rows);
    let times = column("time", None)?;
    require!(times.is_sorted() && times.iter().all(|time| time.is_finite()), "/{group}/events/time does not ascend");
    let (components, genus) = (column("components", Some(times.len()))?, column("genus", Some(times.len()))?);
    let table = |name: &str| file.table::<3>(&format!("/{group}/events/{name}"), Some(times.len()));
    let (positions, directions) = (table("position")?, table("direction")?);
    // A resliced horizon may lack the first times.
    let initial =
        |name: &str| Result::Ok(file.column(&format!("/{group}/{name}"), None)?.into_iter().find(|&it| it >= 0.0));
    let first = [initial("components")?, initial("genus")?].map(Option::unwrap_or_default);
    let event = |i: usize| {
        let before = i.checked_sub(1).map_or(first, |i| [components[i], genus[i]]);
        StoredEvent {
            time: times[i],
            components: components[i],
            genus: genus[i],
            is_merger: components[i] < before[0],
            genus_change: genus[i] - before[1],
            position: positions[i].into(),
            direction: directions[i].into(),
        }
    };
    Ok((0..times.len()).map(event).collect())
}

impl std::fmt::Display for StoredEvent {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let pieces = if self.components == 1.0 { "piece" } else { "pieces" };
        write!(formatter, "t = {:.5}: then {} {pieces}, genus {}", self.time, self.components, self.genus)
    }
}
