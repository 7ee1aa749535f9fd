//! Pieces of work whose results a checkpoint keeps, so that a resumed run passes over them.

use super::logbook::{Digest, digest};
use super::ranks::SharedBook;
use super::workers::Portable;
use crate::error::Result;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The results of one computation, in order. The default keeps none.
#[derive(Default)]
pub(crate) struct Ledger {
    /// The file, and a digest of all that the computation depends on.
    chapter: Option<(Arc<SharedBook>, Digest)>,
    next: AtomicU64,
}

impl Ledger {
    pub fn new(book: Arc<SharedBook>, inputs: Digest) -> Self {
        Self { chapter: Some((book, inputs)), next: 0.into() }
    }

    /// The next result if it was kept; otherwise does the work and keeps that. So `work` must have no effect but its
    /// result. Calls may nest, and must come in the same order in every run, and so not from the workers' threads.
    #[track_caller]
    pub fn recall<T: Portable>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let Some((book, inputs)) = &self.chapter else { return work() };
        // With the caller in the key, calls in another order repeat work and never take each other's results.
        let caller = std::panic::Location::caller();
        let key = digest(&(inputs, self.next.fetch_add(1, Relaxed), caller.line(), std::any::type_name::<T>()));
        if let Some((next, result)) = book.get(key)? {
            self.next.store(next, Relaxed);
            return Ok(result);
        }
        let result = work()?;
        book.put(key, &(self.next.load(Relaxed), &result))?;
        Ok(result)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;

    #[test]
    fn nested_work_is_done_once_however_often_it_is_cut_short() {
        let folder = tempfile::tempdir().unwrap();
        let book = Arc::new(SharedBook::open(&folder.path().join("book"), false, &Default::default()).unwrap());
        let mut done = Vec::new();
        let mut attempt = |inputs: Digest| {
            let (ledger, limit) = (Ledger::new(book.clone(), inputs), done.len() + 2);
            let mut piece = |number: u32| {
                ledger.recall(|| {
                    (done.len() < limit).then(|| done.push(number)).ok_or(Error::Cancelled(String::new()))?;
                    Ok(number * number)
                })
            };
            let mut triple = |first: u32| ledger.recall(|| (first..first + 3).map(&mut piece).sum::<Result<u32>>());
            [0, 3].into_iter().map(&mut triple).collect::<Result<Vec<_>>>().ok()
        };
        assert_eq!([1, 1, 1, 1, 2].map(&mut attempt), [None, None, Some(vec![5, 50]), Some(vec![5, 50]), None]);
        assert_eq!(done, [0, 1, 2, 3, 4, 5, 0, 1]);
    }
}
