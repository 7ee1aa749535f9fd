//! The link through MPI. It calls MPI's own functions, since the crate's wrappers ignore their error codes.

use super::team::{Link, UNIT};
use crate::error::{Error, Result, require};
use ::mpi::{environment, ffi};
use libc::{c_int, c_void};
use std::time::{Duration, Instant};

/// A rank that has waited this long at a meeting sleeps between looks, and leaves its core to others.
const PATIENCE: Duration = Duration::from_micros(500);
const LONGEST_SLEEP: Duration = Duration::from_millis(1);

/// A duplicate of the host's communicator, so that neither sees the other's messages.
pub(super) struct Communicator {
    handle: ffi::MPI_Comm,
    /// [`UNIT`] bytes.
    unit: ffi::MPI_Datatype,
    index: usize,
    count: usize,
}

// SAFETY: the handles are only names. MPI is called on the thread that has called the finder, and by no other.
unsafe impl Send for Communicator {}
// SAFETY: as above.
unsafe impl Sync for Communicator {}

fn check(code: c_int, function: &str) -> Result<()> {
    if code == 0 { Ok(()) } else { Err(Error::System(format!("{function} failed with the code {code}"))) }
}

fn require_running() -> Result<()> {
    match (environment::is_initialized(), environment::is_finalized()) {
        (true, false) => Ok(()),
        _ => Err(Error::CallOrder("a finder with a communicator works only between MPI_Init and MPI_Finalize".into())),
    }
}

/// Whether the process may have threads that do not call MPI. Refuses a calling thread that may not.
pub(super) fn allows_threads() -> Result<bool> {
    require_running()?;
    let (level, mut is_main) = (environment::threading_support(), 0);
    // SAFETY: MPI is running, any thread may make this call, and the output is writable.
    check(unsafe { ffi::MPI_Is_thread_main(&mut is_main) }, "MPI_Is_thread_main")?;
    if is_main == 0 && level < environment::Threading::Serialized {
        let why = "MPI allows calls only on the thread that started it; use that, or MPI_THREAD_SERIALIZED or more";
        return Err(Error::CallOrder(why.into()));
    }
    Ok(level > environment::Threading::Single)
}

/// The lengths in units, and where each part starts.
fn layout(lengths: &[usize]) -> [Vec<c_int>; 2] {
    let counts: Vec<c_int> = lengths.iter().map(|length| (length / UNIT) as c_int).collect();
    let starts = counts.iter().scan(0, |end, count| Some(std::mem::replace(end, *end + count))).collect();
    [counts, starts]
}

/// An empty buffer's own address may be 1, which Open MPI takes for `MPI_IN_PLACE`.
fn address<T>(buffer: *const [T]) -> *mut c_void {
    static NOTHING: u64 = 0;
    if buffer.is_empty() { (&raw const NOTHING).cast_mut().cast() } else { buffer.cast_mut().cast() }
}

impl Communicator {
    pub fn duplicate(fortran_handle: i32) -> Result<Self> {
        require_running()?;
        let (mut joins_two_groups, mut index, mut count) = (0, 0, 0);
        // SAFETY: MPI is running, each output is writable, and a handle is a pointer or an integer, which may be zero.
        unsafe {
            let hosts = ffi::RSMPI_Comm_f2c(fortran_handle);
            require!(
                hosts != ffi::RSMPI_COMM_NULL && hosts != std::mem::zeroed(),
                "the communicator {fortran_handle} is null or unknown; pass what MPI_Comm_c2f gives"
            );
            check(ffi::MPI_Comm_test_inter(hosts, &mut joins_two_groups), "MPI_Comm_test_inter")?;
            require!(joins_two_groups == 0, "the communicator is an intercommunicator; pass that of one group");
            check(ffi::MPI_Comm_rank(hosts, &mut index), "MPI_Comm_rank")?;
            check(ffi::MPI_Comm_size(hosts, &mut count), "MPI_Comm_size")?;
            let (mut handle, mut unit) = (ffi::RSMPI_COMM_NULL, ffi::RSMPI_DATATYPE_NULL);
            check(ffi::MPI_Comm_dup(hosts, &mut handle), "MPI_Comm_dup")?;
            check(ffi::MPI_Type_contiguous(UNIT as c_int, ffi::RSMPI_UINT8_T, &mut unit), "MPI_Type_contiguous")?;
            check(ffi::MPI_Type_commit(&mut unit), "MPI_Type_commit")?;
            Ok(Self { handle, unit, index: index as usize, count: count as usize })
        }
    }
}

impl Drop for Communicator {
    fn drop(&mut self) {
        // A C++ host's finder often outlives its call of MPI_Finalize, which has freed both.
        if require_running().is_ok() {
            // SAFETY: both handles are live and this object's own.
            unsafe {
                ffi::MPI_Type_free(&mut self.unit);
                ffi::MPI_Comm_free(&mut self.handle);
            }
        }
    }
}

impl Link for Communicator {
    fn index(&self) -> usize {
        self.index
    }

    fn count(&self) -> usize {
        self.count
    }

    fn machine(&self) -> String {
        environment::processor_name().unwrap_or_default()
    }

    fn meet(&self, own: [u64; 2]) -> Result<Vec<[u64; 2]>> {
        require_running()?;
        // After an error MPI may go on using the buffer, so it is freed only on success.
        let mut words = std::mem::ManuallyDrop::new(vec![own; 1 + self.count]);
        let (start, began, mut done) = (words.as_mut_ptr(), Instant::now(), 0);
        // SAFETY: the buffer has two units to send and then two for each rank, and outlives the request.
        unsafe {
            let (mut request, all) = (ffi::RSMPI_REQUEST_NULL, start.add(1).cast());
            let code = ffi::MPI_Iallgather(start.cast(), 2, self.unit, all, 2, self.unit, self.handle, &mut request);
            check(code, "MPI_Iallgather")?;
            while done == 0 {
                // One look may bring the exchange only one stage further.
                for _ in 0..16 {
                    check(ffi::MPI_Test(&mut request, &mut done, ffi::RSMPI_STATUS_IGNORE), "MPI_Test")?;
                }
                // Yielding instead would give a busy machine's other work a whole time slice at every meeting.
                if done == 0 && began.elapsed() > PATIENCE {
                    std::thread::sleep((began.elapsed() / 16).min(LONGEST_SLEEP));
                }
            }
        }
        Ok(std::mem::ManuallyDrop::into_inner(words).split_off(1))
    }

    fn gather(&self, own: &[u8], lengths: &[usize], all: &mut [u8]) -> Result<()> {
        assert!(lengths.len() == self.count && own.len() == lengths[self.index] && all.len() == lengths.iter().sum());
        let ([counts, starts], Self { unit, handle, .. }) = (layout(lengths), self);
        let (own, count, all) = (address(own), counts[self.index], address(&raw mut *all));
        // SAFETY: the buffers have the lengths that MPI is told, and the call is over when it returns.
        let code =
            unsafe { ffi::MPI_Allgatherv(own, count, *unit, all, counts.as_ptr(), starts.as_ptr(), *unit, *handle) };
        check(code, "MPI_Allgatherv")
    }

    fn exchange(&self, sent: &[u8], lengths: &[usize]) -> Result<(Vec<u8>, Vec<usize>)> {
        assert!(lengths.len() == self.count && sent.len() == lengths.iter().sum());
        let Self { unit, handle, .. } = *self;
        let (going, mut coming): (Vec<u64>, _) =
            (lengths.iter().map(|&length| length as u64).collect(), vec![0_u64; self.count]);
        // SAFETY: both have one unit for each rank.
        let code =
            unsafe { ffi::MPI_Alltoall(going.as_ptr().cast(), 1, unit, coming.as_mut_ptr().cast(), 1, unit, handle) };
        check(code, "MPI_Alltoall")?;
        let coming: Vec<usize> = coming.into_iter().map(|length| length as usize).collect();
        let (mut received, [out, into]) = (vec![0_u8; coming.iter().sum()], [layout(lengths), layout(&coming)]);
        let (from, to) = (address(sent), address(&raw mut received[..]));
        let ([counts, starts], [rooms, places]) =
            ([out[0].as_ptr(), out[1].as_ptr()], [into[0].as_ptr(), into[1].as_ptr()]);
        // SAFETY: the buffers have the lengths that MPI is told, and the call is over when it returns.
        let code = unsafe { ffi::MPI_Alltoallv(from, counts, starts, unit, to, rooms, places, unit, handle) };
        check(code, "MPI_Alltoallv").map(|()| (received, coming))
    }
}
