//! A front with known answers, for the tests of each stage: an ellipsoid in flat space, whose rays are straight.

use super::{Frames, Front};
use crate::mesh::{Angles, Mesh, Stencil};
use crate::numerics::Vector;
use crate::runtime::Resources;
use crate::start::{Shape, Surface};
use crate::trace::{FrameStore, Paths, Probes, RayStatus, Sample};

/// Has `test` look at the front that has these semi-axes at t = 0, from t = -1.2 on.
pub(crate) fn ellipsoid<T>(semi_axes: Vector, level: u32, test: impl FnOnce(Front, &Paths) -> T) -> T {
    let (mesh, resources) = (&Mesh::uniform(level, Angles::Spherical).unwrap(), Resources::default());
    let (surface, runtime) =
        (Surface { center: Vector::zeros(), shape: Shape::Ellipsoid { semi_axes } }, resources.runtime());
    let times: Vec<f64> = (-40..=0).map(|step| 0.03 * f64::from(step)).collect();
    let mut frames = FrameStore::new(times.clone(), runtime, 1.0);
    for (record, &time) in times.iter().enumerate() {
        let sample = |vertex: usize| {
            let seed = surface.seed(&mesh.direction(vertex)).unwrap();
            let normal = Vector::from(seed.normal).normalize();
            let position = (Vector::from(seed.position) + normal * time).into();
            Sample { position, momentum: normal.into(), density: 1.0, ..Sample::ABSENT }.isotropic()
        };
        frames.append(record, (0..mesh.len()).map(sample).collect()).unwrap();
    }
    let (none, statuses) = (vec![Vec::new(); times.len()], vec![RayStatus::default(); mesh.len()]);
    let probes = Probes { offset: 0.0, gaps: none.clone(), cells: none };
    let paths = Paths { frames, log_energies: None, statuses, finished: mesh.len(), probes, twins: Vec::new() };
    let stencils = &Stencil::for_mesh(mesh, runtime).unwrap();
    test(Front { mesh, stencils, frames: Frames::new(&paths.frames, &times), runtime }, &paths)
}

#[test]
fn a_sphere_expands_at_two_over_its_radius() {
    ellipsoid(Vector::repeat(2.0), 4, |front, _| {
        let (frame, time) = (front.frames.frame(20).unwrap(), front.times()[20]);
        let motions = front.motions(&mut Default::default(), time).unwrap();
        let expansions = front.expansion((&frame, &motions), 0..frame.len(), |_| true);
        assert!(expansions.iter().all(|expansion| (expansion - 2.0 / (2.0 + time)).abs() < 1e-9));
    });
}
