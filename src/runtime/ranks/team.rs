//! Meetings, and how a failure reaches every rank through them.
#![cfg_attr(not(feature = "mpi"), allow(dead_code))]

use super::pieces;
use crate::error::{Error, Result, describe_panic};
use crate::runtime::locked;
use bytemuck::Pod;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind};
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// Every length in bytes is a multiple of this.
pub(super) const UNIT: usize = 8;
/// MPI counts the units of a message in an `int`.
const MOST_BYTES: u64 = UNIT as u64 * i32::MAX as u64;
/// The place of a rank that has failed.
const FAILED: u64 = 0;

/// The transport. Every rank makes the same calls, with lengths that agree.
pub(super) trait Link: Send + Sync {
    fn index(&self) -> usize;
    fn count(&self) -> usize;
    /// The name of the machine that this rank runs on.
    fn machine(&self) -> String;
    /// Every rank's two words. It may have to wait long.
    fn meet(&self, own: [u64; 2]) -> Result<Vec<[u64; 2]>>;
    /// Fills `all` with every rank's `own`, which have these lengths.
    fn gather(&self, own: &[u8], lengths: &[usize], all: &mut [u8]) -> Result<()>;
    /// Sends consecutive parts of `sent` to the ranks. Returns the parts that came, and their lengths.
    fn exchange(&self, sent: &[u8], lengths: &[usize]) -> Result<(Vec<u8>, Vec<usize>)>;
}

pub(super) struct Team {
    pub link: Box<dyn Link>,
    /// How many calls of `Ranks::apart` are running.
    apart: AtomicUsize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The calls of `together` that are running, outermost first.
    calls: Vec<&'static str>,
    /// What the ranks have settled on, and the depth of the call that it ends. Until then they do not meet again.
    failure: Option<(Error, usize)>,
}

/// What each rank tells the others after a meeting has gone wrong.
#[derive(Serialize, Deserialize)]
struct Report {
    calls: Vec<String>,
    error: Option<Error>,
}

pub(super) struct Apart<'a>(&'a AtomicUsize);

impl Drop for Apart<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

pub(super) fn encode(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = crate::runtime::encode(value);
    bytes.resize(bytes.len().next_multiple_of(UNIT), 0);
    bytes
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|error| Error::System(format!("another rank's message is unreadable: {error}")))
}

impl Team {
    pub fn new(link: Box<dyn Link>) -> Self {
        Self { link, apart: 0.into(), state: Mutex::default() }
    }

    pub fn is_apart(&self) -> bool {
        self.apart.load(Relaxed) > 0
    }

    pub fn is_together(&self) -> bool {
        !self.is_apart() && !locked(&self.state).calls.is_empty()
    }

    pub fn part(&self) -> Apart<'_> {
        self.apart.fetch_add(1, Relaxed);
        Apart(&self.apart)
    }

    pub fn together<T>(&self, call: &'static str, work: impl FnOnce() -> Result<T>) -> Result<T> {
        locked(&self.state).calls.push(call);
        let outcome = match catch_unwind(AssertUnwindSafe(work)) {
            Ok(Ok(value)) => Ok(self.meet(Location::caller(), 0).map(|_| value)),
            Ok(Err(error)) => Ok(Err(self.fail(error))),
            Err(panic) => {
                self.fail(Error::System(describe_panic(&*panic)));
                Err(panic)
            }
        };
        let mut state = locked(&self.state);
        let depth = state.calls.len();
        state.failure.take_if(|(_, ended)| depth <= *ended);
        state.calls.pop();
        drop(state);
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }

    fn settled(&self) -> Result<()> {
        locked(&self.state).failure.as_ref().map_or(Ok(()), |(error, _)| Err(error.clone()))
    }

    /// Every rank's word, if all have come to the same place in the same call.
    pub fn meet(&self, place: &Location, word: u64) -> Result<Vec<u64>> {
        self.settled()?;
        let names = locked(&self.state).calls.concat() + place.file();
        let place = xxh3_64_with_seed(names.as_bytes(), place.line().into()).max(FAILED + 1);
        let all = self.link.meet([place, word])?;
        if all.iter().any(|&[other, _]| other != place) {
            return Err(self.settle(None)?);
        }
        Ok(all.into_iter().map(|[_, word]| word).collect())
    }

    /// Tells the others of an error, unless it came from them. Returns the one that all of them get.
    fn fail(&self, error: Error) -> Error {
        let told = self.settled().and_then(|()| self.link.meet([FAILED, 0]));
        told.and_then(|_| self.settle(Some(error))).unwrap_or_else(|earlier| earlier)
    }

    fn settle(&self, error: Option<Error>) -> Result<Error> {
        let own = encode(&Report { calls: locked(&self.state).calls.iter().map(|&call| call.into()).collect(), error });
        let lengths: Vec<_> = self.link.meet([FAILED, own.len() as u64])?.iter().map(|all| all[1] as usize).collect();
        let mut bytes = vec![0; lengths.iter().sum()];
        self.link.gather(&own, &lengths, &mut bytes)?;
        let reports = pieces(&bytes, &lengths).map(decode).collect::<Result<Vec<Report>>>()?;
        let first = reports.iter().enumerate().find_map(|(rank, report)| Some((rank, report.error.clone()?)));
        let error = match first {
            Some((_, error)) if reports.iter().all(|report| report.error.as_ref() == Some(&error)) => error,
            Some((rank, error)) => error.within(format_args!("on rank {rank}")),
            None => out_of_step(&reports),
        };
        let depth = reports.iter().map(|report| report.calls.len()).min().unwrap_or(0);
        locked(&self.state).failure = Some((error.clone(), depth));
        Ok(error)
    }

    /// Meets with the length of a message. Returns every rank's.
    fn announce(&self, place: &Location, bytes: usize) -> Result<Vec<usize>> {
        let lengths = self.meet(place, bytes as u64)?;
        match lengths.iter().sum::<u64>() {
            ..=MOST_BYTES => Ok(lengths.into_iter().map(|length| length as usize).collect()),
            total => Err(Error::System(format!("a message of {total} bytes is over MPI's limit of {MOST_BYTES}"))),
        }
    }

    /// Every rank's bytes one after another, and their lengths.
    pub fn gather<T: Pod>(&self, place: &Location, own: &[u8]) -> Result<(Vec<T>, Vec<usize>)> {
        let lengths = self.announce(place, own.len())?;
        let mut all = vec![T::zeroed(); lengths.iter().sum::<usize>() / size_of::<T>()];
        self.link.gather(own, &lengths, bytemuck::cast_slice_mut(&mut all))?;
        Ok((all, lengths))
    }

    pub fn exchange(&self, place: &Location, sent: &[u8], lengths: &[usize]) -> Result<(Vec<u8>, Vec<usize>)> {
        self.announce(place, sent.len())?;
        self.link.exchange(sent, lengths)
    }
}

fn out_of_step(reports: &[Report]) -> Error {
    let call = |rank: usize| reports[rank].calls.first().map_or("", String::as_str);
    Error::CallOrder(match (0..reports.len()).find(|&rank| call(rank) != call(0)) {
        Some(rank) => {
            format!("every rank must make the same call: rank 0 called {}, and rank {rank} {}", call(0), call(rank))
        }
        None => format!("the ranks are out of step in {}; they must run one build and make the same calls", call(0)),
    })
}
