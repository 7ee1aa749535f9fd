//! What a run keeps so that another can resume it, and the checks that the other is the same run.
//!
//! A resumed finder gets the calls that the first one got. It reads what those produced, and computes from where
//! the file ends. Every input leaves a digest in the file before any work that depends on it.

use super::Finder;
use crate::accuracy::probes::Probes;
use crate::accuracy::shadows::{Sampled, ShadowRays};
use crate::error::{Result, invalid};
use crate::formats::fingerprint::fingerprint;
use crate::mesh::Mesh;
use crate::numerics::ledger::Ledger;
use crate::numerics::logbook::{Digest, digest};
use crate::numerics::ranks::{Ranks, SharedBook};
use crate::options::{Metric, Options};
use crate::spacetime::Spacetime;
use crate::spacetime::sliced::record::{Outline, Records};
use crate::start::Seed;
use crate::start::pointwise::respond;
use crate::trace::store::Sample;
use crate::trace::{Rays, Spread};
use serde::Serialize;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

/// The layout of the entries, but for the ledgers', which only the release that wrote them reads.
const FORMAT: u32 = 1;
/// Counts the changes to what the ledgers hold, so that no release takes another's.
const ANALYSIS: u32 = 2;
/// The part of a pass's time that saving the rays may take, and the part that a kill may cost beyond that.
const SAVING_SHARE: f64 = 0.03;
/// Generators at which a metric callback is asked again at each recording time.
const WITNESSES: usize = 64;

pub(super) struct Checkpoint {
    book: Arc<SharedBook>,
    /// The metric's files, if it has any.
    files: Option<PathBuf>,
    by_callback: bool,
    /// The generators that earlier passes have traced, counting each as often as it was.
    pass: usize,
    /// The time and the digest of the slices that the host has fed in this pass, and how many have been confirmed.
    slices: (Vec<(f64, Digest)>, usize),
    /// The time at which the rays were saved. Records from there on are read and not traced.
    saved_time: f64,
    began: Instant,
    next_save: Instant,
}

impl Checkpoint {
    pub fn open(options: &Options, ranks: &Ranks) -> Result<Option<Self>> {
        let Some(path) = &options.resources.checkpoint else { return Ok(None) };
        let files = match &options.metric {
            Metric::File(slices) | Metric::Live(slices) => std::path::absolute(&slices.path).ok(),
            _ => None,
        };
        let (settings, now) = (settings(options)?, Instant::now());
        let checkpoint = Self {
            book: Arc::new(SharedBook::open(path, options.resources.resume, ranks)?),
            files,
            by_callback: matches!(options.metric, Metric::Callback(_)),
            pass: 0,
            slices: Default::default(),
            saved_time: f64::INFINITY,
            began: now,
            next_save: now,
        };
        checkpoint.confirm_settings(&settings).map(|()| Some(checkpoint))
    }

    fn confirm_settings(&self, settings: &BTreeMap<String, String>) -> Result<()> {
        // Every release must find this entry, to learn the format of the rest.
        const KEY: Digest = 0;
        let Some(kept) = self.book.get::<BTreeMap<String, String>>(KEY)? else { return self.book.put(KEY, settings) };
        let mut keys = kept.keys().chain(settings.keys());
        let Some(key) = keys.find(|&key| kept.get(key) != settings.get(key)) else { return Ok(()) };
        let [then, now] =
            [&kept, settings].map(|side| crate::text::excerpt(side.get(key).map_or("unset", String::as_str)));
        Err(self.refusal(&format!("other settings: {key} was {then}, and is now {now}")))
    }

    fn refusal(&self, difference: &str) -> crate::Error {
        invalid!(
            "the checkpoint {} is from {difference}. Run without resuming to start afresh",
            self.book.path().display()
        )
    }

    fn key(&self, what: &str, index: usize) -> Digest {
        digest(&(what, self.pass, index))
    }

    /// Keeps the digest of an input, or refuses one that differs from what was kept.
    fn confirm(&self, key: Digest, found: Digest, difference: impl FnOnce() -> String) -> Result<()> {
        match self.book.get::<Digest>(key)? {
            None => self.book.put(key, &found),
            Some(kept) if kept == found => Ok(()),
            Some(_) => Err(self.refusal(&difference())),
        }
    }

    /// `rays` are on the start slice, and become those that were saved last in this pass, if any were.
    pub fn begin_pass(
        &mut self,
        (mesh, seeds, span): (&Mesh, &[Seed], [f64; 2]),
        rays: &mut Rays,
        shadows: Option<&mut ShadowRays>,
    ) -> Result<()> {
        if let Some(files) = self.files.as_ref().filter(|_| self.pass == 0) {
            let difference = || format!("other data: {} has changed", files.display());
            self.confirm(self.key("files", 0), self.book.ranks().ask_first(|| fingerprint(files))?, difference)?;
        }
        let start = digest(&(mesh.triangles(), super::numbers(seeds), span));
        self.confirm(self.key("start", 0), start, || "another mesh, start surface or span of time".into())?;
        (self.saved_time, self.began) = (f64::INFINITY, Instant::now());
        if let Some((time, saved)) = self.book.get(self.key("rays", 0))? {
            rays.restore(saved);
            for (index, shadows) in shadows.into_iter().flat_map(ShadowRays::each_mut).enumerate() {
                shadows.restore(self.book.get(self.shadow_key(index, time))?.ok_or_else(|| self.lacks("its shadows"))?);
            }
            self.saved_time = time;
        }
        Ok(())
    }

    /// A kill may come between saving the shadows and the rays, so they are kept under the rays' time.
    fn shadow_key(&self, index: usize, time: f64) -> Digest {
        digest(&(self.key("shadows", index), time))
    }

    fn lacks(&self, what: &str) -> crate::Error {
        invalid!("the checkpoint {} lacks {what}", self.book.path().display())
    }

    /// A pass of so many generators has ended.
    pub fn end_pass(&mut self, traced: usize) {
        (self.pass, self.slices) = (self.pass + traced, Default::default());
    }

    pub fn saved_time(&self) -> f64 {
        self.saved_time
    }

    /// Notes patches that a replaying host has fed. Their order within a slice does not matter.
    pub fn note_slice(&mut self, time: f64, patches: Digest) {
        let (slices, confirmed) = &mut self.slices;
        match slices[*confirmed..].last_mut() {
            Some((last, sum)) if *last == time => *sum = sum.wrapping_add(patches),
            _ => slices.push((time, patches)),
        }
    }

    pub fn confirm_slices(&mut self) -> Result<()> {
        while let Some(slice @ (time, _)) = self.slices.0.get(self.slices.1) {
            let difference = || format!("other data: the slice at t = {time} is not the one that was fed then");
            self.confirm(self.key("slice", self.slices.1), digest(slice), difference)?;
            self.slices.1 += 1;
        }
        Ok(())
    }

    /// A callback's data can be seen only by asking it.
    pub fn confirm_callback(&self, record: usize, time: f64, frame: &[Sample], metric: &dyn Spacetime) -> Result<()> {
        if !self.by_callback {
            return Ok(());
        }
        let witnesses = frame.iter().step_by(frame.len().div_ceil(WITNESSES));
        let rays: Vec<_> = witnesses.map(|sample| [sample.place(), sample.normal()]).collect();
        let answers = respond(&Spread::new(metric, self.book.ranks()), time, &rays)?
            .into_iter()
            .filter(|answer| answer.density.is_finite());
        let answers: Vec<_> = answers.map(|answer| (answer.velocity, answer.turning, answer.density)).collect();
        let difference = || format!("other data: the metric callback gave other values at t = {time}");
        self.confirm(self.key("callback", record), digest(&answers), difference)
    }

    /// The pass's generators at a recording time from [`saved_time`](Self::saved_time) on. `row` counts the
    /// recording times from the latest, as the probes do.
    pub fn read_record(
        &self,
        row: usize,
        count: usize,
        (probes, sampled): (&mut Probes, Option<&mut Sampled>),
    ) -> Result<Vec<Sample>> {
        let lost = || self.lacks("a recording time");
        let frame = self.book.read(self.key("frame", row))?.filter(|frame| frame.len() == count).ok_or_else(lost)?;
        if probes.gaps.len() == row {
            let (gaps, cells) = self.book.get(self.key("probes", row))?.ok_or_else(lost)?;
            probes.gaps.push(gaps);
            probes.cells.push(cells);
        }
        if let Some(sampled) = sampled.filter(|sampled| sampled.readings.len() == row) {
            sampled.readings.push(self.book.get(self.key("readings", row))?.ok_or_else(lost)?);
        }
        Ok(frame)
    }

    pub fn write_record(
        &self,
        row: usize,
        frame: &[Sample],
        (probes, sampled): (Option<&Probes>, Option<&Sampled>),
    ) -> Result<()> {
        if self.book.has(self.key("frame", row))? {
            return Ok(());
        }
        if let Some(sampled) = sampled {
            self.book.put(self.key("readings", row), &sampled.readings[row])?;
        }
        if let Some(probes) = probes {
            self.book.put(self.key("probes", row), &(&probes.gaps[row], &probes.cells[row]))?;
        }
        self.book.write(self.key("frame", row), frame)
    }

    /// Saves the rays if that is `urgent` or due. Every record up to their time must have been written.
    pub fn save(&mut self, rays: &Rays, shadows: Option<&ShadowRays>, urgent: bool) -> Result<()> {
        let now = Instant::now();
        if rays.time() < self.saved_time && self.book.ranks().ask_first(|| Ok(urgent || now >= self.next_save))? {
            for (index, shadows) in shadows.into_iter().flat_map(ShadowRays::each).enumerate() {
                self.book.put(self.shadow_key(index, rays.time()), &shadows.saved()?)?;
            }
            self.book.put(self.key("rays", 0), &(rays.time(), rays.saved()?))?;
            let pause = now.elapsed().div_f64(SAVING_SHARE).max(self.began.elapsed().mul_f64(SAVING_SHARE));
            (self.saved_time, self.next_save) = (rays.time(), now + pause);
        }
        Ok(())
    }
}

/// A sum over the patches, so that a slice may come in any parts.
pub(super) fn digest_patches(records: &Records) -> Digest {
    let frame = format!("{:?}", records.frame);
    let patches = records.patches.iter().map(|patch| {
        let numbers = |values: &[f64]| xxhash_rust::xxh3::xxh3_128(bytemuck::cast_slice(values));
        let outline = match &patch.outline {
            Outline::Box { grid, level } => digest(&(grid.origin, grid.spacing, grid.shape, level)),
            Outline::Element { header, positions } => digest(&(format!("{header:?}"), &frame, numbers(positions))),
        };
        digest(&(outline, numbers(&patch.values)))
    });
    patches.fold(0, Digest::wrapping_add)
}

/// Each key that decides the result, with its value. Files are judged by what they hold, so they may move.
fn settings(options: &Options) -> Result<BTreeMap<String, String>> {
    let mut settings = BTreeMap::from([("the checkpoint's format".into(), FORMAT.to_string())]);
    let tables: toml::Table = options.to_text()?.parse().map_err(|error| invalid!("{error}"))?;
    for (name, table) in &tables {
        let keys = table.as_table().into_iter().flatten().filter(|(key, _)| *key != "path");
        settings.extend(keys.map(|(key, value)| (format!("{name}.{key}"), value.to_string())));
    }
    Ok(settings)
}

impl Finder {
    /// The ledger of one computation on all that has been traced so far. `purpose` tells it from other
    /// computations, and holds those of its inputs that are not in the finder.
    pub(super) fn ledger(&self, purpose: &impl Serialize) -> Ledger {
        let Some(checkpoint) = &self.checkpoint else { return Ledger::default() };
        // The checkpoint has confirmed the rest: the settings, the data, and each pass's mesh and seeds.
        let traced = (checkpoint.pass, self.mesh.len(), self.times().len(), self.all_journeys());
        let slicing = (self.options.reslice, self.slicing_fault.is_some());
        Ledger::new(checkpoint.book.clone(), digest(&(env!("CARGO_PKG_VERSION"), ANALYSIS, purpose, traced, slicing)))
    }
}
