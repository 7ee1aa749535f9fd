//! The protocol, between threads that stand in for ranks. `tests/mpi` has the tests through MPI itself.

use super::team::Link;
use super::*;
use crate::Error;
use crate::runtime::Resources;
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

struct Channels {
    index: usize,
    to: Vec<Sender<Vec<u8>>>,
    from: Mutex<Vec<Receiver<Vec<u8>>>>,
}

impl Channels {
    fn swap<'a>(&self, parcels: impl Iterator<Item = &'a [u8]>) -> Vec<Vec<u8>> {
        self.to.iter().zip(parcels).for_each(|(to, parcel)| to.send(parcel.to_vec()).unwrap());
        self.from
            .lock()
            .unwrap()
            .iter()
            .map(|from| from.recv_timeout(Duration::from_secs(60)).expect("a hang"))
            .collect()
    }
}

impl Link for Channels {
    fn index(&self) -> usize {
        self.index
    }

    fn count(&self) -> usize {
        self.to.len()
    }

    fn machine(&self) -> String {
        String::new()
    }

    fn meet(&self, own: [u64; 2]) -> Result<Vec<[u64; 2]>> {
        let all = self.swap(std::iter::repeat(bytemuck::bytes_of(&own)));
        Ok(all.iter().map(|bytes| bytemuck::pod_read_unaligned(bytes)).collect())
    }

    fn gather(&self, own: &[u8], _lengths: &[usize], all: &mut [u8]) -> Result<()> {
        all.copy_from_slice(&self.swap(std::iter::repeat(own)).concat());
        Ok(())
    }

    fn exchange(&self, sent: &[u8], lengths: &[usize]) -> Result<(Vec<u8>, Vec<usize>)> {
        let received = self.swap(pieces(sent, lengths));
        Ok((received.concat(), received.iter().map(Vec::len).collect()))
    }
}

/// What `work` gives on each of so many ranks.
pub(crate) fn on_ranks<T: Send>(count: usize, work: impl Fn(usize, Ranks) -> T + Sync) -> Vec<T> {
    let mut links: Vec<_> = (0..count).map(|index| Channels { index, to: vec![], from: Mutex::default() }).collect();
    for (sender, receiver) in (0..count * count).map(|pair| (pair / count, pair % count)) {
        let (to, from) = channel();
        links[sender].to.push(to);
        links[receiver].from.get_mut().unwrap().push(from);
    }
    std::thread::scope(|scope| {
        let threads: Vec<_> =
            links.into_iter().map(|link| scope.spawn(|| work(link.index, Ranks::linked(link)))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

#[test]
fn shared_work_is_done_once_and_in_order_and_only_when_together() {
    for count in [0, 2, 7, 1000] {
        let done = on_ranks(3, |rank, ranks| {
            let resources = Resources::new(1 + rank % 2, &ranks, Default::default()).unwrap();
            let runtime = resources.runtime();
            let nested = |item| (rank, runtime.share(item % 3, |inner| inner + item).unwrap());
            let all = ranks.together("share", || runtime.share(count, nested)).unwrap();
            assert!((0..count).all(|item| all[item].1 == (item..item + item % 3).collect::<Vec<_>>()));
            assert_eq!(runtime.share(rank, |item| item).unwrap().len(), rank);
            all.iter().filter(|item| item.0 == rank).count()
        });
        assert_eq!(done.iter().sum::<usize>(), count);
        assert!(done.iter().all(|&items| items.abs_diff(count / 3) <= 1 + count / 30), "{done:?}");
    }
}

#[test]
fn an_error_at_any_point_reaches_every_rank_and_the_next_call_works() {
    for (culprit, point) in (0..3).flat_map(|culprit| (0..5).map(move |point| (culprit, point))) {
        on_ranks(3, |rank, ranks| {
            let fault =
                |at| if (rank, at) == (culprit, point) { Err(Error::MissingData("lost".into())) } else { Ok(()) };
            let outcome = ranks.together("outer", || {
                fault(0)?;
                // An error from within may be handled, and one from before may not.
                let inner = ranks.together("inner", || fault(1).and_then(|()| ranks.meet()).and_then(|()| fault(2)));
                fault(3)?;
                ranks.exchange(vec![rank; 3])?;
                fault(4).map(|()| inner)
            });
            let error = Error::MissingData(format!("on rank {culprit}: lost"));
            assert_eq!(outcome, if matches!(point, 1 | 2) { Ok(Err(error)) } else { Err(error) });
            assert_eq!(ranks.together("next", || ranks.gather(rank)), Ok(vec![0, 1, 2]));
        });
    }
}

#[test]
fn a_panic_and_a_different_call_are_errors_on_the_other_ranks() {
    on_ranks(2, |rank, ranks| {
        let work = || ranks.together("step", || if rank == 1 { panic!("a bug") } else { ranks.meet() });
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).ok();
        assert_eq!(outcome, (rank == 0).then(|| Err(Error::System("on rank 1: internal error: a bug".into()))));
        let error = ranks.together(["step", "refine"][rank], || ranks.meet()).unwrap_err();
        assert!(error.to_string().ends_with("rank 0 called step, and rank 1 refine"), "{error}");
    });
}
