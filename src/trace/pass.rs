//! One pass: the generators that have no path yet, from the start time back to the end time. Refinement never moves a
//! vertex, so earlier paths stay valid (the paper, section VI).

use super::bundle::{Bundle, Snapshot};
use super::control::Settings;
use super::paths::Paths;
use super::probes::Probes;
use super::rays::Rays;
use super::resume::{self, Occasion, Saved};
use super::sample::areal_radius;
use super::twins::{self, TwinRays, Twins};
use crate::error::{Error, Result, require};
use crate::mesh::{Label, Mesh};
use crate::numerics::place;
use crate::runtime::Runtime;
use crate::spacetime::{Spacetime, same_time};
use crate::start::Seed;
use std::collections::VecDeque;
use std::ops::Range;

/// The stops over which the cost of each ray is measured, before rays move between ranks.
const BALANCED: usize = 8;
/// Ranks that need no host meet after so many stops. Their speeds even out in between, and they hold their samples.
const STRIDE: usize = 2 * BALANCED;

/// What a pass starts from.
pub(crate) struct Launch<'a> {
    pub mesh: &'a Mesh,
    /// Those of the mesh's last generators. Earlier passes have traced the rest.
    pub seeds: Vec<Seed>,
    /// The end time and the start time.
    pub span: [f64; 2],
    pub settings: Settings,
    /// Some twins must be near these.
    pub focus: &'a [Label],
    /// Whether each rank can have the metric without the others.
    pub is_free: bool,
    /// Whether the front is known to be smooth, so that few twins and probes speak for it.
    pub is_smooth: bool,
}

pub(crate) struct Pass {
    bundle: Bundle,
    /// How many recording times this rank has reached, and at how many of those or of the data's times it has stopped.
    rows: usize,
    stops: usize,
    /// The stops at the ranks' last meeting, and from one to the next.
    met: usize,
    stride: usize,
    /// The recording times since then, each with what this rank saw unless the checkpoint has it.
    unfiled: VecDeque<(f64, Option<Snapshot>)>,
    pub span: [f64; 2],
    /// Where the rays entered the data's span that they are crossing. After an error they go on through the same one.
    pub entry: f64,
    /// In the first pass, the start surface's areal radius and the probes' distance from it. Otherwise NaN.
    pub radius: f64,
    probe_offset: f64,
    saved: Saved,
}

impl Pass {
    pub fn start(launch: Launch, spacetime: &dyn Spacetime, runtime: Runtime) -> Result<Self> {
        let Launch { mesh, mut seeds, span: span @ [_, start], settings, focus, is_free, is_smooth } = launch;
        let generators = mesh.len() - seeds.len()..mesh.len();
        let is_first = generators.start == 0;
        let (probe_offset, probes) =
            if is_first { Probes::seeds(mesh, &seeds, is_smooth) } else { (f64::NAN, Vec::new()) };
        let probed = probes.len() / 2;
        seeds.extend(probes);
        let rays = Rays::start(&seeds, start, spacetime, settings, runtime)?;
        if let Some(exit) = rays.statuses(runtime)?.into_iter().take(generators.len()).find_map(|status| status.exit) {
            let (position, reason) = (place(&exit.position), exit.reason);
            let message = format!("the start surface is outside the data at t = {start}, x = {position}: {reason}");
            return Err(Error::MissingData(message));
        }
        let frame = is_first.then(|| rays.all(generators.len(), &rays.own_samples(runtime), runtime)).transpose()?;
        let radius = frame.map_or(f64::NAN, |frame| areal_radius(mesh, &frame));
        require!(
            !is_first || radius > 0.0,
            "the start surface is inside out: its normals must point the way the mesh's triangles face"
        );
        let chosen = twins::choose(mesh, generators.clone(), focus, is_smooth).into_iter();
        let seeded = chosen.map(|vertex| (vertex, seeds[vertex - generators.start])).collect();
        let twins = TwinRays::start(seeded, &rays, spacetime, runtime)?;
        let mut bundle = Bundle { generators, rays, probed, twins };
        let saved = Saved::restore((mesh, &seeds, span), &mut bundle, runtime)?;
        let (stride, unfiled) = (if is_free && runtime.ranks().count() > 1 { STRIDE } else { 1 }, VecDeque::new());
        Ok(Self { bundle, rows: 0, stops: 0, met: 0, stride, unfiled, span, entry: start, radius, probe_offset, saved })
    }

    pub fn generators(&self) -> Range<usize> {
        self.bundle.generators.clone()
    }

    /// The paths that this pass adds to: the `earlier` ones, or new ones that are recorded at `times`.
    pub fn paths(&self, earlier: Option<Paths>, times: Vec<f64>, runtime: Runtime) -> Paths {
        let has_log_energy = self.bundle.rays.settings.log_energy;
        let mut paths = earlier.unwrap_or_else(|| Paths::new(times, self.probe_offset, has_log_energy, runtime));
        paths.twins.push(Twins { generators: self.bundle.twins.generators.clone(), deviations: Vec::new() });
        paths
    }

    /// Where this rank's rays are.
    pub fn time(&self) -> f64 {
        self.bundle.time()
    }

    /// Traces back to `earliest`, in steps that end on every recording time on the way. Returns whether it has reached
    /// the end time. After an error it can be called again.
    pub fn advance(&mut self, paths: &mut Paths, span: (&dyn Spacetime, f64), runtime: Runtime) -> Result<bool> {
        let (spacetime, earliest) = span;
        loop {
            let next = paths.frames.times().len().checked_sub(self.rows + 1);
            if self.stops >= self.met + next.map_or(1, |_| self.stride) {
                self.meet(paths, spacetime, runtime)?;
            }
            let Some(record) = next else { break };
            let time = paths.frames.times()[record];
            if time >= earliest || same_time(time, earliest) {
                self.bundle.step_to(time, spacetime, runtime)?;
                let seen = (time < self.saved.time).then(|| self.bundle.snapshot(spacetime, runtime)).transpose()?;
                self.unfiled.push_back((time, seen));
                self.rows += 1;
            } else if same_time(self.time(), earliest) {
                self.entry = self.time();
                return Ok(false);
            } else {
                self.bundle.step_to(earliest, spacetime, runtime)?;
            }
            self.stops += 1;
        }
        self.note_statuses(paths, runtime)?;
        paths.finished = self.bundle.generators.end;
        Ok(true)
    }

    /// Makes the recording time at which the ranks have just met the end time.
    pub fn end_here(&mut self, paths: &mut Paths, runtime: Runtime) -> Result<()> {
        self.saved.save(&self.bundle, (paths, self.rows), Occasion::End, runtime)?;
        paths.reschedule(paths.frames.times()[paths.frames.record(self.time())..].into());
        paths.finished = self.bundle.generators.end;
        Ok(())
    }

    /// Files what the ranks have seen, evens their loads, reports, and saves.
    pub fn meet(&mut self, paths: &mut Paths, spacetime: &dyn Spacetime, runtime: Runtime) -> Result<()> {
        while let Some(&(time, ref seen)) = self.unfiled.front() {
            let record = paths.frames.record(time);
            let at = (paths.row(time), time);
            match seen {
                Some(seen) => {
                    let pick = |chosen: &[usize]| self.bundle.rays.pick(chosen, &seen.samples, runtime);
                    resume::confirm_callback(at, (self.bundle.generators.len(), pick), spacetime, runtime)?;
                    self.bundle.file((record, seen), paths, runtime)?;
                }
                None => self.saved.recall(paths, (self.bundle.generators.clone(), record), spacetime, runtime)?,
            }
            runtime.ranks().meet()?;
            self.unfiled.pop_front();
        }
        if self.stops / BALANCED > self.met / BALANCED {
            self.bundle.balance(spacetime, runtime)?;
        }
        self.met = self.stops;
        let [end, start] = self.span;
        let outcome = runtime.report((start - self.time()) / (start - end));
        let occasion = match outcome {
            Err(_) => Occasion::Stop,
            Ok(()) if self.time() == end => Occasion::End,
            Ok(()) => Occasion::Routine,
        };
        self.saved.save(&self.bundle, (paths, self.rows), occasion, runtime).and(outcome)
    }

    /// Lets each rank tell, by itself, how far every generator has come.
    pub fn note_statuses(&self, paths: &mut Paths, runtime: Runtime) -> Result<()> {
        let (statuses, generators) = (self.bundle.rays.statuses(runtime)?, self.generators());
        paths.statuses.splice(generators.start.., statuses.into_iter().take(generators.len()));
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
    let settings =
        Settings { tolerance: 1e-11, drift: 0.0, floor_factor: 1.0, log_energy: false, arch, is_twin: false };
    let launch = Launch { mesh, seeds, span: [-9.0, 0.0], settings, focus: &[], is_free: true, is_smooth: false };
    let mut pass = Pass::start(launch, &*spacetime, runtime)?;
    let mut paths = pass.paths(None, vec![-9.0, -4.0, 0.0], runtime);
    assert!(pass.advance(&mut paths, (&*spacetime, earliest), runtime)? && paths.finished == mesh.len());
    // From dr/dt = (r - 2) / (r + 2).
    let time_at = |radius: f64| radius - 3.0 + 4.0 * (radius - 2.0).ln();
    assert!(paths.frames.frame(0, None)?.iter().all(|sample| (time_at(sample.place().norm()) + 9.0).abs() < 1e-8));
    Ok(())
}
