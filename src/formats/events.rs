//! The changes of topology in a result file.

use super::result::Reader;
use crate::error::{Result, require};

/// A change of topology, and the topology after it.
pub(crate) struct StoredEvent {
    pub time: f64,
    components: f64,
    genus: f64,
}

/// Those of `horizon` or `resliced`.
pub(crate) fn read(file: &Reader, group: &str) -> Result<Vec<StoredEvent>> {
    let column = |name: &str, rows| file.column(&format!("/{group}/events/{name}"), rows);
    let times = column("time", None)?;
    require!(times.is_sorted() && times.iter().all(|time| time.is_finite()), "/{group}/events/time does not ascend");
    let (components, genus) = (column("components", Some(times.len()))?, column("genus", Some(times.len()))?);
    Ok((0..times.len()).map(|i| StoredEvent { time: times[i], components: components[i], genus: genus[i] }).collect())
}

impl std::fmt::Display for StoredEvent {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let pieces = if self.components == 1.0 { "piece" } else { "pieces" };
        write!(formatter, "t = {:.5}: then {} {pieces}, genus {}", self.time, self.components, self.genus)
    }
}
