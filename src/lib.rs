//! An event horizon finder for numerical relativity.
//!
//! Light rays (*generators*) are traced backward through a spacetime, where they converge on the event horizon.
//! The method is that of Bohn, Kidder and Teukolsky (arXiv:1606.00437). Units are G = c = 1.
//!
//! ```
//! use lastlight::{Finder, Options};
//!
//! let options = Options::parse(
//!     r#"
//!     metric = { source = "kerr-schild", mass = 1 }
//!     start = { time = 100, radius = 2.1 }
//!     trace.end_time = 0
//!     mesh.level = 3
//!     "#,
//! )?;
//! let mut finder = Finder::new(options)?;
//! finder.step()?;
//! finder.detect_joins()?;
//! let area = finder.dataset("/horizon/area")?.values()?[0];
//! assert!((area - 16.0 * std::f64::consts::PI).abs() < 1e-2);
//! # Ok::<(), lastlight::Error>(())
//! ```

mod accuracy;
mod error;
mod ffi;
mod finder;
mod formats;
mod front;
mod horizon;
mod joins;
mod limits;
mod mesh;
mod numerics;
pub mod options;
#[cfg(feature = "cli")]
mod pictures;
mod runtime;
mod spacetime;
mod start;
mod text;
mod trace;

pub use error::{Error, Result};
pub use finder::*;
pub use formats::dataset::Dataset;
pub use mesh::{Angles, Mesh};
pub use options::Options;
pub use start::Seed;

/// What only the command line and the Python package need. It may change with any release.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod tools {
    pub use crate::formats::browse::{Entry, ResultFile};
    pub use crate::formats::convert::{Crop, convert};
    pub use crate::formats::inspect::{Inspection, inspect, inspect_with_progress, is_data};
    pub use crate::formats::kind::Kind;
    pub use crate::formats::output::Output;
    pub use crate::formats::result::stored_inputs;
    pub use crate::pictures::{PlotRequest, export, movie, plot};
    pub use crate::runtime::remove_checkpoint;
}
