//! Adding generators.

use super::guard::{Growable, Outcome, agreed, exclusive, guard, lastlight_status, slice};
use super::lastlight_finder;
use crate::Refinement;
use crate::options::{Criterion, RefineOptions};
use libc::size_t;

/// `lastlight_refinement.mode`: in every triangle.
pub const LASTLIGHT_REFINE_EVERYWHERE: i32 = 0;
/// `lastlight_refinement.mode`: in the listed triangles.
pub const LASTLIGHT_REFINE_TRIANGLES: i32 = 1;
/// `lastlight_refinement.mode`: around the generators that joined last in the finished pass.
pub const LASTLIGHT_REFINE_JOINS: i32 = 2;
/// `lastlight_refinement.mode`: where the horizon of the finished pass bends sharply for the mesh.
pub const LASTLIGHT_REFINE_CURVATURE: i32 = 3;
/// `lastlight_refinement.mode`: so that generators are evenly spaced at the merger of the finished pass.
pub const LASTLIGHT_REFINE_STRETCH: i32 = 4;

/// Where to add generators.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct lastlight_refinement {
    /// Set by the init function.
    pub struct_size: size_t,
    /// One of `LASTLIGHT_REFINE_*`; by default everywhere.
    pub mode: i32,
    /// How many times to refine; by default once.
    pub depth: i32,
    /// Rows of `/mesh/triangles`.
    pub triangles: *const u32,
    /// How many of them.
    pub triangle_count: size_t,
    /// `refine.width`; NaN for its default.
    pub width: f64,
    /// `refine.angle`; NaN for its default.
    pub angle: f64,
    /// `refine.growth`; NaN for its default.
    pub growth: f64,
}

impl Growable for lastlight_refinement {
    const NAME: &str = "lastlight_refinement";
    const DEFAULT: Self = Self {
        struct_size: 0,
        mode: LASTLIGHT_REFINE_EVERYWHERE,
        depth: 1,
        triangles: std::ptr::null(),
        triangle_count: 0,
        width: f64::NAN,
        angle: f64::NAN,
        growth: f64::NAN,
    };
}

impl lastlight_refinement {
    /// # Safety
    /// Its triangles are readable for `'a`.
    unsafe fn to_model<'a>(self) -> Outcome<Refinement<'a>> {
        let depth =
            u8::try_from(self.depth).map_err(|_| crate::error::invalid!("depth = {} is out of range", self.depth))?;
        let adaptive = |by: Criterion| {
            let mut options = RefineOptions { by, depth, ..RefineOptions::default() };
            for (option, given) in
                [(&mut options.width, self.width), (&mut options.angle, self.angle), (&mut options.growth, self.growth)]
            {
                *option = if given.is_nan() { *option } else { given };
            }
            Refinement::Adaptive(options)
        };
        Ok(match self.mode {
            LASTLIGHT_REFINE_JOINS => adaptive(Criterion::Joins),
            LASTLIGHT_REFINE_CURVATURE => adaptive(Criterion::Curvature),
            LASTLIGHT_REFINE_STRETCH => adaptive(Criterion::Stretch),
            LASTLIGHT_REFINE_EVERYWHERE => Refinement::Everywhere(depth),
            LASTLIGHT_REFINE_TRIANGLES => {
                // SAFETY: the caller promises `triangle_count` readable indices.
                Refinement::Triangles(unsafe { slice(self.triangles, self.triangle_count, "triangles") }?, depth)
            }
            mode => return Err(crate::error::invalid!("mode = {mode} is not one of LASTLIGHT_REFINE_*").into()),
        })
    }
}

/// Fills in the defaults. `size` is `sizeof *refinement`.
///
/// # Safety
/// `refinement` points to `size` writable bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_refinement_init(
    refinement: *mut lastlight_refinement,
    size: size_t,
) -> lastlight_status {
    // SAFETY: the caller promises `size` writable bytes.
    guard(|| unsafe { Growable::init(refinement, size) })
}

/// Adds generators, before the first step or after a finished pass. The next steps trace only the new ones, and a
/// replay host feeds its slices again. `added`, which may be null, receives their number.
///
/// # Safety
/// `finder` is a live handle, `refinement` was initialised, and `added` is null or writable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_refine(
    finder: *mut lastlight_finder,
    refinement: *const lastlight_refinement,
    added: *mut size_t,
) -> lastlight_status {
    guard(|| {
        // SAFETY: the caller promises that each is null or valid.
        let (finder, added) = unsafe { (&mut exclusive(finder, "finder")?.0, added.as_mut()) };
        // SAFETY: the caller promises null or an initialised refinement, with its triangles.
        let request =
            agreed(&finder.ranks(), "refine", || unsafe { lastlight_refinement::read(refinement)?.to_model() })?;
        let count = finder.refine(request)?;
        added.into_iter().for_each(|added| *added = count);
        Ok(())
    })
}
