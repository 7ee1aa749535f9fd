use super::*;
use crate::spacetime::cartesian::Grid;
use crate::spacetime::cartesian::tiles::{Piece, Pieces};
use pulp::Arch;

/// Too large for one window, and with another spacing along each axis.
const GRID: Grid = Grid { origin: [-0.9, -0.6, -1.0], spacing: [0.02, 0.1, 0.03], shape: [91, 13, 70] };

/// A field of the fifth degree in each coordinate, and its gradient.
fn quintic(field: usize, point: [f64; 3]) -> [f64; 4] {
    let roots = [0, 1, 2].map(|axis| point[axis] + 0.1 * ((field + 3 * axis) as f64).sin());
    let ([x, y, z], [dx, dy, dz]) = (roots.map(|r| r.powi(5) + r + 1.0), roots.map(|r| 5.0 * r.powi(4) + 1.0));
    [x * y * z, dx * y * z, x * dy * z, x * y * dz]
}

/// Excised from the data. Rays on both sides of it share rows and columns that pass through it.
fn in_hole([x, _, z]: [f64; 3], margin: f64) -> bool {
    x.abs() < 0.2 + margin && z.abs() < 0.2 + margin
}

/// One array, handed out in pieces that stencils span.
struct Cubes(Vec<f64>);

impl Pieces for Cubes {
    fn piece(&self, point: [i64; 3]) -> Result<Piece<'_>> {
        let (low, stored) = (point.map(|at| at / 9 * 9), IndexBox { low: [0; 3], high: GRID.shape.map(|n| n as i64) });
        Ok(Piece { points: IndexBox { low, high: low.map(|at| at + 9) }, stored, values: &self.0 })
    }
}

#[test]
fn scattered_rays_get_a_quintic_exactly_and_the_same_bits_as_alone() {
    let at_node = |point| (0..FIELDS).map(move |f| if in_hole(point, 0.0) { f64::NAN } else { quintic(f, point)[0] });
    let [nx, ny, _] = GRID.shape;
    let nodes = (0..GRID.len()).map(|index| GRID.point([index % nx, index / nx % ny, index / nx / ny]));
    let values = Cubes(nodes.flat_map(at_node).collect());
    let members = [Member { level: &values, shift: [0; 3], weight: 1.0 }];
    let mut random = fastrand::Rng::with_seed(5);
    let mut along =
        |axis: usize| GRID.origin[axis] + GRID.spacing[axis] * (2.0 + random.f64() * (GRID.shape[axis] - 5) as f64);
    let scattered = std::iter::repeat_with(|| [0, 1, 2].map(&mut along));
    let points: Vec<[f64; 3]> = scattered.filter(|&point| !in_hole(point, 0.1)).take(300).collect();
    let (everyone, mut buffers): (Vec<usize>, _) = ((0..points.len()).collect(), Buffers::default());
    for arch in [Arch::new(), Arch::Scalar] {
        let mut serve = |packet: &[usize], metric: &mut [Metric], adding| {
            let lattice = &Lattice { origin: GRID.origin, spacing: GRID.spacing, flat: false };
            let (members, rays, buffers) = (&members, (packet, &points[..]), &mut buffers);
            arch.dispatch(Interpolate { lattice, offset: [0; 3], members, rays, metric, adding, buffers }).unwrap();
        };
        let [mut together, mut alone] = [(); 2].map(|_| vec![[[f64::NAN; FIELDS]; 4]; points.len()]);
        serve(&everyone, &mut together, false);
        everyone.iter().for_each(|&ray| serve(&[ray], &mut alone, false));
        assert_eq!(together, alone);
        serve(&everyone, &mut alone, true);
        for (ray, &point) in points.iter().enumerate() {
            for field in 0..FIELDS {
                for (kind, exact) in quintic(field, point).into_iter().enumerate() {
                    assert!((together[ray][kind][field] - exact).abs() < 1e-11, "{point:?}, {kind}");
                    assert!((alone[ray][kind][field] - 2.0 * exact).abs() < 2e-11, "{point:?}, {kind}");
                }
            }
        }
    }
}
