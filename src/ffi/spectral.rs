//! The C view of spectral geometry: bases, maps and frames.

use super::guard::{Growable, Outcome, guard, lastlight_status, slice};
use crate::error::invalid;
use crate::{Basis, GridFrame, Map, MapKind, Radial, ShapeMap};
use libc::{c_void, size_t};

/// `lastlight_patch.bases`: evenly spaced points of a Cartesian box.
pub const LASTLIGHT_UNIFORM: i32 = 0;
/// `lastlight_patch.bases`: `-cos(pi (2j + 1) / 2N)`.
pub const LASTLIGHT_CHEBYSHEV_GAUSS: i32 = 1;
/// `lastlight_patch.bases`: `-cos(pi j / (N - 1))`.
pub const LASTLIGHT_CHEBYSHEV_LOBATTO: i32 = 2;
/// `lastlight_patch.bases`: the roots of `P_N`, ascending.
pub const LASTLIGHT_LEGENDRE_GAUSS: i32 = 3;
/// `lastlight_patch.bases`: -1, the roots of `P'_(N-1)`, and 1.
pub const LASTLIGHT_LEGENDRE_LOBATTO: i32 = 4;
/// `lastlight_patch.bases`: the angles `2 pi j / N`.
pub const LASTLIGHT_FOURIER: i32 = 5;
/// `lastlight_patch.bases`, for the second and third axes of a shell: `theta` at the roots of `P_N(cos theta)`,
/// north first, and `phi = 2 pi j / N`.
pub const LASTLIGHT_HARMONIC: i32 = 6;

/// `lastlight_map.kind`: no standard map.
pub const LASTLIGHT_NO_MAP: i32 = 0;
/// `lastlight_map.kind`: the coordinates are X, Y and Z.
pub const LASTLIGHT_BRICK: i32 = 1;
/// `lastlight_map.kind`: the radius and two angles a and b; the point lies along (tan a, tan b, 1).
pub const LASTLIGHT_WEDGE: i32 = 2;
/// `lastlight_map.kind`: the distance from the Z axis, the angle about it, and Z.
pub const LASTLIGHT_CYLINDER: i32 = 3;
/// `lastlight_map.kind`: the radius, theta and phi.
pub const LASTLIGHT_SHELL: i32 = 4;

/// `lastlight_map.radial`: r is linear in the first logical coordinate.
pub const LASTLIGHT_LINEAR: i32 = 0;
/// `lastlight_map.radial`: ln r is.
pub const LASTLIGHT_LOGARITHMIC: i32 = 1;
/// `lastlight_map.radial`: 1 / r is.
pub const LASTLIGHT_INVERSE: i32 = 2;

/// A standard map from a patch's logical coordinates to the grid frame. X, Y and Z are its own axes.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct lastlight_map {
    /// Its shape, and the meaning of its three coordinates.
    pub kind: i32,
    /// (X, Y, Z) is (y, z, x) for 1, (z, x, y) for 2 and (x, y, z) for 3, the default. A minus sign reverses Z.
    pub axis: i32,
    /// The origin of X, Y and Z.
    pub center: [f64; 3],
    /// Each coordinate where the logical one is -1. An angle with a Fourier or harmonic basis has no ends.
    pub lower: [f64; 3],
    /// Each coordinate where the logical one is 1.
    pub upper: [f64; 3],
    /// For the inner and the outer face of a wedge: 0 for a sphere of that radius, 1 for the plane Z = radius.
    pub flatness: [f64; 2],
    /// How the points are spread in radius.
    pub radial: i32,
}

/// The host's own map. For `count` points it reads three logical coordinates each and writes x, y and z in the grid
/// frame. It returns 0, or else the feed fails. It is called only while its patch is being fed.
pub type lastlight_map_callback = Option<
    unsafe extern "C" fn(user_data: *mut c_void, count: size_t, logical: *const f64, positions: *mut f64) -> i32,
>;

fn decode<T: Copy>(code: i32, meanings: &[(i32, T)], name: &str) -> Outcome<T> {
    let meaning = meanings.iter().find(|entry| entry.0 == code).map(|entry| &entry.1);
    Ok(*meaning.ok_or_else(|| invalid!("{name} is {code}, which is not one of its codes"))?)
}

pub(super) fn basis(code: i32, name: &str) -> Outcome<Basis> {
    let bases = [
        (LASTLIGHT_CHEBYSHEV_GAUSS, Basis::ChebyshevGauss),
        (LASTLIGHT_CHEBYSHEV_LOBATTO, Basis::ChebyshevLobatto),
        (LASTLIGHT_LEGENDRE_GAUSS, Basis::LegendreGauss),
        (LASTLIGHT_LEGENDRE_LOBATTO, Basis::LegendreLobatto),
        (LASTLIGHT_FOURIER, Basis::Fourier),
        (LASTLIGHT_HARMONIC, Basis::Harmonic),
    ];
    decode(code, &bases, name)
}

impl lastlight_map {
    pub(super) fn to_model(self, origin: &str) -> Outcome<Map> {
        let Self { axis, center, lower, upper, flatness, .. } = self;
        let kinds = [
            (LASTLIGHT_BRICK, MapKind::Brick),
            (LASTLIGHT_WEDGE, MapKind::Wedge),
            (LASTLIGHT_CYLINDER, MapKind::Cylinder),
            (LASTLIGHT_SHELL, MapKind::Shell),
        ];
        let kind = decode(self.kind, &kinds, &format!("{origin}: map.kind"))?;
        let radials = [
            (LASTLIGHT_LINEAR, Radial::Linear),
            (LASTLIGHT_LOGARITHMIC, Radial::Logarithmic),
            (LASTLIGHT_INVERSE, Radial::Inverse),
        ];
        let radial = decode(self.radial, &radials, &format!("{origin}: map.radial"))?;
        Ok(Map { kind, center, axis, lower, upper, radial, flatness })
    }
}

/// Moves points toward `center` by f(r) times the sum of lambda_lm Y_lm, where f falls linearly from 1 to 0 between
/// `radii`. The harmonics are those of `lastlight_harmonic`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct lastlight_shape_map {
    /// In the grid frame.
    pub center: [f64; 3],
    /// The inner and the outer radius, in the grid frame. Neither may cut through a patch.
    pub radii: [f64; 2],
    /// lambda_lm at the index l^2 + l + m.
    pub coefficients: *const f64,
    /// (L + 1)^2.
    pub coefficient_count: size_t,
}

/// The map from the grid frame to the inertial frame at one time: x = translation + rotation (a + (b - a) |y|^2 /
/// outer_radius^2) y, where y is the grid point after the shape maps. The init function makes it the identity.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct lastlight_frame {
    /// Set by the init function.
    pub struct_size: size_t,
    /// Slices with one number share a grid frame that moves smoothly. Change it at a regrid.
    pub grid: i64,
    /// a.
    pub expansion: f64,
    /// b.
    pub outer_expansion: f64,
    /// 0 makes the scale a everywhere.
    pub outer_radius: f64,
    /// A unit quaternion q, scalar part first, which acts as q y q*.
    pub rotation: [f64; 4],
    /// Where the grid frame's origin is.
    pub translation: [f64; 3],
    /// Applied in turn, before the rest.
    pub shapes: *const lastlight_shape_map,
    /// How many of them.
    pub shape_count: size_t,
}

impl Growable for lastlight_frame {
    const NAME: &str = "lastlight_frame";
    const DEFAULT: Self = Self {
        struct_size: 0,
        grid: 0,
        expansion: 1.0,
        outer_expansion: 1.0,
        outer_radius: 0.0,
        rotation: [1.0, 0.0, 0.0, 0.0],
        translation: [0.0; 3],
        shapes: std::ptr::null(),
        shape_count: 0,
    };
}

/// Makes a frame the identity. `size` is `sizeof *frame`.
///
/// # Safety
/// `frame` points to `size` writable bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_frame_init(frame: *mut lastlight_frame, size: size_t) -> lastlight_status {
    // SAFETY: the caller promises `size` writable bytes.
    guard(|| unsafe { Growable::init(frame, size) })
}

/// # Safety
/// `frame` is null, or was initialised and points to readable arrays.
pub(super) unsafe fn frame(frame: *const lastlight_frame) -> Outcome<GridFrame> {
    if frame.is_null() {
        return Ok(GridFrame::default());
    }
    // SAFETY: as the caller promises.
    let given = unsafe { lastlight_frame::read(frame) }?;
    let mut shapes = Vec::new();
    // SAFETY: the caller promises `shape_count` maps.
    for shape in unsafe { slice(given.shapes, given.shape_count, "the frame's shapes") }? {
        // SAFETY: the caller promises `coefficient_count` numbers in each.
        let coefficients = unsafe { slice(shape.coefficients, shape.coefficient_count, "a shape map's coefficients") }?;
        shapes.push(ShapeMap { center: shape.center, radii: shape.radii, coefficients: coefficients.to_vec() });
    }
    let lastlight_frame { grid, expansion, outer_expansion, outer_radius, rotation, translation, .. } = given;
    Ok(GridFrame { grid, expansion, outer_expansion, outer_radius, rotation, translation, shapes })
}
