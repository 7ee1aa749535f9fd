//! One pass: the generators that have no path yet, from the start time back to the end time. Refinement never moves a
//! vertex, so earlier paths stay valid (the paper, section VI).

use super::control::Settings;
use super::paths::Paths;
use super::probes::Probes;
use super::rays::Rays;
use super::resume::{self, Saved};
use super::store::{FrameStore, Sample, areal_radius};
use super::twins::{self, TwinRays, Twins};
use crate::error::{Error, Result, require};
use crate::mesh::Mesh;
use crate::numerics::{Vector, place};
use crate::runtime::Runtime;
use crate::spacetime::{Spacetime, same_time};
use crate::start::Seed;
use std::ops::Range;

/// What a pass starts from.
pub(crate) struct Launch<'a> {
    pub mesh: &'a Mesh,
    /// Those of the mesh's last generators. Earlier passes have traced the rest.
    pub seeds: Vec<Seed>,
    /// The end time and the start time.
    pub span: [f64; 2],
    pub settings: Settings,
    /// How many generators get probes, if this is the first pass.
    pub probed: usize,
    /// If twins are wanted, the directions near which some must be.
    pub twins: Option<&'a [Vector]>,
}

pub(crate) struct Pass {
    pub generators: Range<usize>,
    /// The generators, and after them the probes.
    rays: Rays,
    twins: Option<TwinRays>,
    pub span: [f64; 2],
    /// Where the rays entered the data's span that they are crossing. After an error they go on through the same one.
    pub entry: f64,
    /// In the first pass, the start surface's areal radius and the probes' distance from it. Otherwise NaN.
    pub radius: f64,
    probe_offset: f64,
    pub saved: Saved,
}

impl Pass {
    pub fn start(launch: Launch, spacetime: &dyn Spacetime, runtime: Runtime) -> Result<Self> {
        let Launch { mesh, mut seeds, span: span @ [_, start], settings, probed, twins } = launch;
        let generators = mesh.len() - seeds.len()..mesh.len();
        let is_first = generators.start == 0;
        let (probe_offset, probes) = if is_first { Probes::seeds(&seeds[..probed]) } else { (f64::NAN, Vec::new()) };
        seeds.extend(probes);
        let mut rays = Rays::start(&seeds, start, spacetime, settings, runtime)?;
        if let Some(exit) = rays.statuses(runtime)?.into_iter().take(generators.len()).find_map(|status| status.exit) {
            let (position, reason) = (place(&exit.position), exit.reason);
            let message = format!("the start surface is outside the data at t = {start}, x = {position}: {reason}");
            return Err(Error::MissingData(message));
        }
        let radius = if is_first { areal_radius(mesh, &rays.samples(runtime)?) } else { f64::NAN };
        require!(
            !is_first || radius > 0.0,
            "the start surface is inside out: its normals must point the way the mesh's triangles face"
        );
        let chosen = twins.map(|focus| twins::choose(mesh, generators.clone(), focus));
        let seeded =
            chosen.map(|all| all.into_iter().map(|vertex| (vertex, seeds[vertex - generators.start])).collect());
        let mut twins = seeded.map(|twins| TwinRays::start(twins, &rays, spacetime, runtime)).transpose()?;
        let saved = Saved::restore((mesh, &seeds, span), &mut rays, twins.as_mut(), runtime)?;
        Ok(Self { generators, rays, twins, span, entry: start, radius, probe_offset, saved })
    }

    /// The paths that this pass adds to: the `earlier` ones, or new ones that are recorded at `times`.
    pub fn paths(&self, earlier: Option<Paths>, times: Vec<f64>, runtime: Runtime) -> Paths {
        let mut paths = earlier.unwrap_or_else(|| Paths {
            frames: FrameStore::new(times, runtime.scratch().part(Paths::MEMORY)),
            statuses: Vec::new(),
            finished: 0,
            probes: Probes { offset: self.probe_offset, gaps: Vec::new(), cells: Vec::new() },
            twins: Vec::new(),
        });
        let twins = self.twins.iter().map(|rays| Twins { generators: rays.generators.clone(), deviations: Vec::new() });
        paths.twins.extend(twins);
        paths
    }

    pub fn time(&self) -> f64 {
        self.rays.time()
    }

    /// Traces back to `earliest`, in steps that end on every recording time on the way. Returns whether it has reached
    /// the end time. After an error it can be called again.
    pub fn advance(&mut self, paths: &mut Paths, span: (&dyn Spacetime, f64), runtime: Runtime) -> Result<bool> {
        let (spacetime, earliest) = span;
        for record in (0..paths.frames.times().partition_point(|&time| time <= self.time())).rev() {
            let time = paths.frames.times()[record];
            if time < earliest && !same_time(time, earliest) {
                if !same_time(self.time(), earliest) {
                    self.step_to(earliest, spacetime, runtime)?;
                    self.report(runtime)?;
                }
                self.entry = self.time();
                return Ok(false);
            }
            // A full disk may have kept one rank from storing what the others have.
            let lacking = paths.frames.count(record) < self.generators.end;
            if runtime.ranks().any(lacking)? {
                self.step_to(time, spacetime, runtime)?;
                let measure = |paths: &mut Paths| self.measure(paths, spacetime, runtime);
                let frame = self.saved.frame(paths, (self.generators.clone(), time), measure, runtime)?;
                resume::confirm_callback((record, time), &frame, spacetime, runtime)?;
                if lacking {
                    paths.frames.append(record, frame)?;
                }
                self.report(runtime)?;
            }
        }
        self.note_statuses(paths, runtime)?;
        paths.finished = self.generators.end;
        Ok(true)
    }

    /// The twins go first: after an error the generators' own time tells where to go on.
    fn step_to(&mut self, time: f64, spacetime: &dyn Spacetime, runtime: Runtime) -> Result<()> {
        self.twins.iter_mut().try_for_each(|twins| twins.advance([self.rays.time(), time], spacetime, runtime))?;
        self.rays.advance(time, spacetime, runtime)
    }

    /// The generators as they are now. The probes and the twins are noted in `paths`.
    fn measure(&self, paths: &mut Paths, spacetime: &dyn Spacetime, runtime: Runtime) -> Result<Vec<Sample>> {
        let (mut frame, row) = (self.rays.samples(runtime)?, paths.row(self.time()));
        let probes = frame.split_off(self.generators.len());
        if row == paths.probes.gaps.len() {
            paths.probes.record(
                self.time(),
                [&frame, &probes],
                &self.rays.spread(spacetime, probes.len() / 2, runtime),
            )?;
        }
        if let Some((rays, twins)) = self.twins.as_ref().zip(paths.twins.last_mut()) {
            let own = rays.generators.iter().map(|vertex| frame[vertex - self.generators.start]).collect();
            twins.deviations.truncate(row);
            twins.deviations.push(rays.deviations(own, spacetime, runtime)?);
        }
        Ok(frame)
    }

    fn report(&mut self, runtime: Runtime) -> Result<()> {
        let [end, start] = self.span;
        let outcome = runtime.report((start - self.time()) / (start - end));
        let urgent = outcome.is_err() || self.time() == end;
        self.saved.save(&self.rays, self.twins.as_ref(), urgent, runtime).and(outcome)
    }

    /// Lets each rank tell, by itself, how far every generator has come.
    pub fn note_statuses(&self, paths: &mut Paths, runtime: Runtime) -> Result<()> {
        let statuses = self.rays.statuses(runtime)?;
        paths.statuses.splice(self.generators.start.., statuses.into_iter().take(self.generators.len()));
        Ok(())
    }
}

#[test]
fn radial_rays_around_a_schwarzschild_hole_keep_to_their_known_path() -> Result<()> {
    use crate::spacetime::{Span, exact};
    let (mesh, resources) = (&Mesh::uniform(1, Default::default())?, crate::runtime::Resources::default());
    let (arch, runtime) = (pulp::Arch::new(), resources.runtime());
    let mut source = exact::source(exact::Kerr::new(1.0, [0.0; 3], [0.0; 3], [0.0; 3]), arch);
    let Span::Ready { spacetime, earliest } = source.span_before(0.0)? else { panic!("a formula is always at hand") };
    let seeds = mesh.directions().iter().map(|&normal| Seed { position: normal.map(|x| 3.0 * x), normal }).collect();
    let settings = Settings { tolerance: 1e-11, leniency: 1.0, log_energy: false, arch };
    let launch = Launch { mesh, seeds, span: [-9.0, 0.0], settings, probed: 12, twins: None };
    let mut pass = Pass::start(launch, &*spacetime, runtime)?;
    let mut paths = pass.paths(None, vec![-9.0, -4.0, 0.0], runtime);
    assert!(pass.advance(&mut paths, (&*spacetime, earliest), runtime)? && paths.finished == mesh.len());
    // From dr/dt = (r - 2) / (r + 2).
    let time_at = |radius: f64| radius - 3.0 + 4.0 * (radius - 2.0).ln();
    assert!(paths.frames.frame(0)?.iter().all(|sample| (time_at(sample.place().norm()) + 9.0).abs() < 1e-8));
    Ok(())
}
