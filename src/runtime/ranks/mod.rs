//! The processes that share one finder. Each makes the same calls, and holds the whole state but for the paths.
//!
//! Every message starts with a *meeting*, at which each rank says where in the code it is. A rank that fails just
//! unwinds to [`Ranks::together`], which goes to the next meeting in its place and tells the others. So an error
//! anywhere reaches every rank, and ranks that have gone different ways get an error and never each other's data.

#[cfg(feature = "mpi")]
mod mpi;
mod team;
#[cfg(test)]
pub(crate) mod tests;

use super::{Portable, digest};
use crate::error::{Result, invalid};
use bytemuck::Pod;
use serde::Serialize;
use std::ops::Range;
use std::panic::Location;
use std::sync::Arc;
use team::{Team, UNIT, decode, encode};

/// By default one process alone. So is a team outside [`together`](Self::together) or within [`apart`](Self::apart).
#[derive(Clone, Default)]
pub(crate) struct Ranks(Option<Arc<Team>>, Threading);

/// What the host has promised MPI.
#[derive(Clone, Copy, Default, PartialEq)]
enum Threading {
    #[default]
    Any,
    NoThreads,
}

impl Ranks {
    /// The ranks of an MPI communicator, which is given by its Fortran handle. All of them must make this call.
    pub fn join(communicator: Option<i32>) -> Result<Self> {
        match communicator {
            None => Ok(Self::default()),
            #[cfg(feature = "mpi")]
            Some(handle) => {
                let threading = if mpi::allows_threads()? { Threading::Any } else { Threading::NoThreads };
                Ok(Self(Self::linked(mpi::Communicator::duplicate(handle)?).0, threading))
            }
            #[cfg(not(feature = "mpi"))]
            Some(_) => Err(invalid!("a communicator needs a build of lastlight with MPI")),
        }
    }

    #[cfg(any(test, feature = "mpi"))]
    fn linked(link: impl team::Link + 'static) -> Self {
        Self((link.count() > 1).then(|| Arc::new(Team::new(Box::new(link)))), Threading::Any)
    }

    pub fn allow_threads(&self) -> bool {
        self.1 != Threading::NoThreads
    }

    fn team(&self) -> Option<&Team> {
        self.0.as_deref().filter(|team| team.is_together())
    }

    pub fn index(&self) -> usize {
        self.team().map_or(0, |team| team.link.index())
    }

    pub fn count(&self) -> usize {
        self.team().map_or(1, |team| team.link.count())
    }

    /// This rank's part, when so many items are divided evenly.
    pub fn part(&self, items: usize) -> Range<usize> {
        items * self.index() / self.count()..items * (self.index() + 1) / self.count()
    }

    /// The same, but the first rank has none unless it is alone.
    pub fn beside_first(&self, items: usize) -> Range<usize> {
        let cut = |rank: usize| items * rank.saturating_sub(1) / (self.count() - 1);
        if self.count() == 1 { 0..items } else { cut(self.index())..cut(self.index() + 1) }
    }

    /// Runs `work`, in which the ranks may communicate. It succeeds on all of them, or fails on all with one error.
    /// `call` names it in messages.
    pub fn together<T>(&self, call: &'static str, work: impl FnOnce() -> Result<T>) -> Result<T> {
        match self.0.as_deref().filter(|team| !team.is_apart()) {
            Some(team) => team.together(call, work),
            None => work(),
        }
    }

    /// Runs `work`, which may differ between the ranks or start threads, as if this rank were alone.
    pub fn apart<T>(&self, work: impl FnOnce() -> T) -> T {
        let _apart = self.0.as_deref().map(Team::part);
        work()
    }

    /// Every rank's `own`, in the order of the ranks.
    #[track_caller]
    pub fn gather<T: Portable>(&self, own: T) -> Result<Vec<T>> {
        let Some(team) = self.team() else { return Ok(vec![own]) };
        let (bytes, lengths) = team.gather::<u8>(Location::caller(), &encode(&own))?;
        let mut own = Some(own);
        let parts = pieces(&bytes, &lengths).enumerate();
        parts
            .map(|(rank, bytes)| own.take_if(|_| rank == team.link.index()).map_or_else(|| decode(bytes), Ok))
            .collect()
    }

    /// Every rank's `own`, one after another.
    #[track_caller]
    pub fn concatenate<T: Pod>(&self, own: Vec<T>) -> Result<Vec<T>> {
        const { assert!(size_of::<T>().is_multiple_of(UNIT)) };
        let Some(team) = self.team() else { return Ok(own) };
        Ok(team.gather(Location::caller(), bytemuck::cast_slice(&own))?.0)
    }

    /// Sends `parcels[rank]` to each rank. Returns what each has sent to this one.
    #[track_caller]
    pub fn exchange<T: Portable>(&self, mut parcels: Vec<T>) -> Result<Vec<T>> {
        let Some(team) = self.team() else { return Ok(parcels) };
        let here = team.link.index();
        let sent = parcels.iter().enumerate().map(|(rank, parcel)| if rank == here { vec![] } else { encode(parcel) });
        let sent: Vec<Vec<u8>> = sent.collect();
        let lengths: Vec<usize> = sent.iter().map(Vec::len).collect();
        let (bytes, lengths) = team.exchange(Location::caller(), &sent.concat(), &lengths)?;
        let mut own = Some(parcels.swap_remove(here));
        let parts = pieces(&bytes, &lengths).enumerate();
        parts.map(|(rank, bytes)| own.take_if(|_| rank == here).map_or_else(|| decode(bytes), Ok)).collect()
    }

    /// Sends consecutive parts of `sent` to the ranks. Returns the parts that came, and their lengths.
    #[track_caller]
    pub fn exchange_bytes(&self, sent: &[u8], lengths: &[usize]) -> Result<(Vec<u8>, Vec<usize>)> {
        let Some(team) = self.team() else { return Ok((sent.into(), lengths.into())) };
        team.exchange(Location::caller(), sent, lengths)
    }

    /// For each index, the greatest of the ranks' numbers.
    pub fn greatest(&self, own: Vec<f64>) -> Result<Vec<f64>> {
        let cut = |rank: usize| own.len() * rank / self.count();
        let parts = self.exchange((0..self.count()).map(|rank| own[cut(rank)..cut(rank + 1)].to_vec()).collect())?;
        let greater = |a: Vec<f64>, b: Vec<f64>| a.into_iter().zip(b).map(|(a, b)| a.max(b)).collect();
        self.concatenate(parts.into_iter().reduce(greater).unwrap_or_default())
    }

    /// Every rank's `own` on the first rank, and nothing on the others.
    #[track_caller]
    pub fn collect<T: Portable>(&self, own: T) -> Result<Vec<T>> {
        let parcels = std::iter::once(Some(own)).chain((1..self.count()).map(|_| None));
        Ok(self.exchange(parcels.collect())?.into_iter().flatten().collect())
    }

    /// What `work` gives on the first rank, which alone runs it.
    #[track_caller]
    pub fn ask_first<T: Portable>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let own = (self.index() == 0).then(|| self.apart(work)).transpose()?;
        Ok(self.gather(own)?.swap_remove(0).expect("the first rank has an answer"))
    }

    /// What `work` makes of each item. Each rank does a part, and all get the whole.
    #[track_caller]
    #[cfg(feature = "hdf5")]
    pub fn divide<I, T: Portable>(&self, items: &[I], work: impl FnMut(&I) -> T) -> Result<Vec<T>> {
        self.pool(items[self.part(items.len())].iter().map(work).collect())
    }

    /// As [`concatenate`](Self::concatenate), for any items.
    #[track_caller]
    #[cfg(feature = "hdf5")]
    pub fn pool<T: Portable>(&self, own: Vec<T>) -> Result<Vec<T>> {
        Ok(self.gather(own)?.into_iter().flatten().collect())
    }

    /// Whether it holds on any rank.
    #[track_caller]
    pub fn any(&self, holds: bool) -> Result<bool> {
        let Some(team) = self.team() else { return Ok(holds) };
        Ok(team.meet(Location::caller(), holds.into())?.contains(&1))
    }

    /// Returns once every rank has come this far without an error.
    #[track_caller]
    pub fn meet(&self) -> Result<()> {
        self.any(false).map(drop)
    }

    /// Refuses an input that is not the same on every rank.
    #[track_caller]
    pub fn require_same<T: Serialize>(&self, what: &str, input: impl FnOnce() -> T) -> Result<()> {
        let Some(team) = self.team() else { return Ok(()) };
        let digests = team.meet(Location::caller(), digest(&input()) as u64)?;
        let other = digests.iter().position(|&digest| digest != digests[0]);
        other.map_or(Ok(()), |rank| Err(invalid!("ranks 0 and {rank} differ in {what}")))
    }

    /// How many ranks share this one's machine, itself among them.
    pub fn on_machine(&self) -> Result<usize> {
        let Some(team) = self.team() else { return Ok(1) };
        let machines = self.gather(team.link.machine())?;
        Ok(machines.iter().filter(|&machine| *machine == machines[self.index()]).count())
    }

    /// The cores that this rank may use, if the ranks on its machine divide them evenly.
    pub fn cores(&self) -> Result<usize> {
        let allowed = std::thread::available_parallelism().map_or(1, usize::from);
        if self.team().is_none() {
            return Ok(allowed);
        }
        let neighbours = self.on_machine()?;
        // SAFETY: it only reads a setting of the system.
        let all = usize::try_from(unsafe { libc::sysconf(libc::_SC_NPROCESSORS_ONLN) }).unwrap_or(allowed);
        Ok(allowed.min(all / neighbours).max(1))
    }
}

pub(super) fn pieces<'a>(mut bytes: &'a [u8], lengths: &'a [usize]) -> impl Iterator<Item = &'a [u8]> {
    lengths.iter().map_while(move |&length| bytes.split_off(..length))
}
