//! What every entry point shares: statuses, messages, the stop to panics, and checks on pointers.

use crate::Error;
use crate::error::{describe_panic, invalid};
use crate::runtime::Ranks;
use lastlight_status::*;
use libc::c_char;
use serde::{Deserialize, Serialize};
use std::cell::RefCell;
use std::ffi::{CStr, CString};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// What every call returns. After any failure `lastlight_last_error` names the cause.
#[repr(C)]
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum lastlight_status {
    /// The call did its work.
    LASTLIGHT_OK = 0,
    /// A pointer that must not be null was.
    LASTLIGHT_NULL_POINTER = 1,
    /// A struct or an array had the wrong size.
    LASTLIGHT_WRONG_SIZE = 2,
    /// An option, an argument, the metric or a file's content is wrong.
    LASTLIGHT_INVALID_INPUT = 3,
    /// The call is not possible in the finder's present state.
    LASTLIGHT_CALL_ORDER = 4,
    /// The metric data do not cover the horizon.
    LASTLIGHT_MISSING_DATA = 5,
    /// The system refused to write, to read back, or to start threads.
    LASTLIGHT_SYSTEM = 6,
    /// A bug in lastlight. Destroy the finder.
    LASTLIGHT_INTERNAL = 7,
    /// The progress callback stopped the work. The same call goes on with it.
    LASTLIGHT_CANCELLED = 8,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Failure(lastlight_status, String);

impl Failure {
    fn null(name: &str) -> Self {
        Self(LASTLIGHT_NULL_POINTER, format!("{name} is null"))
    }

    pub fn size(message: String) -> Self {
        Self(LASTLIGHT_WRONG_SIZE, message)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::InvalidInput(message) => Self(LASTLIGHT_INVALID_INPUT, message),
            Error::CallOrder(message) => Self(LASTLIGHT_CALL_ORDER, message),
            Error::MissingData(message) => Self(LASTLIGHT_MISSING_DATA, message),
            Error::System(message) => Self(LASTLIGHT_SYSTEM, message),
            Error::Cancelled(message) => Self(LASTLIGHT_CANCELLED, message),
        }
    }
}

pub(super) type Outcome<T> = Result<T, Failure>;

thread_local! {
    static MESSAGE: RefCell<CString> = RefCell::default();
}

/// The message of the last failure on this thread. It stays valid until the next one.
#[unsafe(no_mangle)]
pub extern "C" fn lastlight_last_error() -> *const c_char {
    MESSAGE.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// Turns off floating-point traps while it lives: NaN is how the library marks what is absent.
/// The finder's threads start while it is in force, and inherit that.
struct Untrapped([u64; 16]);

/// cbindgen:ignore
mod libm {
    use libc::c_int;

    unsafe extern "C" {
        pub fn feholdexcept(environment: *mut u64) -> c_int;
        pub fn fesetenv(environment: *const u64) -> c_int;
    }
}

impl Untrapped {
    fn new() -> Self {
        let mut saved = [0; 16];
        // SAFETY: 128 aligned bytes hold the `fenv_t` of every supported platform.
        unsafe { libm::feholdexcept(saved.as_mut_ptr()) };
        // The exact predicates need rounding to nearest, and small numbers that are not flushed to zero.
        #[cfg(target_os = "linux")]
        // SAFETY: this is `FE_DFL_ENV`.
        unsafe {
            libm::fesetenv(std::ptr::without_provenance(usize::MAX))
        };
        Self(saved)
    }
}

impl Drop for Untrapped {
    fn drop(&mut self) {
        // SAFETY: `feholdexcept` filled this.
        unsafe { libm::fesetenv(self.0.as_ptr()) };
    }
}

/// Runs the body of an entry point. A failure or a panic becomes a status, and its message is kept.
pub(super) fn guard(body: impl FnOnce() -> Outcome<()>) -> lastlight_status {
    let _untrapped = Untrapped::new();
    let Failure(status, message) = match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(())) => return LASTLIGHT_OK,
        Ok(Err(failure)) => failure,
        Err(panic) => Failure(LASTLIGHT_INTERNAL, describe_panic(&*panic)),
    };
    // The slot is gone only while the thread is exiting.
    let _ = MESSAGE.try_with(|slot| slot.replace(CString::new(message.replace('\0', " ")).unwrap_or_default()));
    status
}

/// Reads the arguments of a call that every rank makes. If one rank's are refused, so are those of all.
pub(super) fn agreed<T>(ranks: &Ranks, call: &'static str, read: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    let (outcome, failures) = ranks.together(call, || {
        let outcome = read();
        ranks.gather(outcome.as_ref().err().cloned()).map(|failures| (outcome, failures))
    })?;
    match failures.iter().enumerate().find_map(|(rank, failure)| Some((rank, failure.as_ref()?))) {
        Some((rank, Failure(status, message))) if failures.iter().any(|other| *other != failures[rank]) => {
            Err(Failure(*status, format!("on rank {rank}: {message}")))
        }
        _ => outcome,
    }
}

/// # Safety
/// `pointer` is null, or valid and not otherwise used for `'a`.
pub(super) unsafe fn exclusive<'a, T>(pointer: *mut T, name: &str) -> Outcome<&'a mut T> {
    // SAFETY: as the caller promises.
    unsafe { pointer.as_mut() }.ok_or_else(|| Failure::null(name))
}

/// # Safety
/// `pointer` is null, or valid and unchanged for `'a`.
pub(super) unsafe fn shared<'a, T>(pointer: *const T, name: &str) -> Outcome<&'a T> {
    // SAFETY: as the caller promises.
    unsafe { pointer.as_ref() }.ok_or_else(|| Failure::null(name))
}

pub(super) fn non_null<T>(pointer: *const T, name: &str) -> Outcome<()> {
    if pointer.is_null() { Err(Failure::null(name)) } else { Ok(()) }
}

/// # Safety
/// `pointer` is null, or points to `count` items that are unchanged for `'a`.
pub(super) unsafe fn slice<'a, T>(pointer: *const T, count: usize, name: &str) -> Outcome<&'a [T]> {
    if count == 0 {
        return Ok(&[]);
    }
    non_null(pointer, name)?;
    if count > u32::MAX as usize {
        return Err(Failure::size(format!("{name} is said to have {count} entries")));
    }
    // SAFETY: non-null, and the caller promises `count` items.
    Ok(unsafe { std::slice::from_raw_parts(pointer, count) })
}

/// # Safety
/// `pointer` is null, or a NUL-terminated string that is unchanged for `'a`.
pub(super) unsafe fn text<'a>(pointer: *const c_char, name: &str) -> Outcome<&'a str> {
    non_null(pointer, name)?;
    // SAFETY: non-null, and the caller promises the terminator.
    Ok(unsafe { CStr::from_ptr(pointer) }.to_str().map_err(|_| invalid!("{name} is not UTF-8"))?)
}

/// A `repr(C)` struct that starts with its own size, so that a host compiled against an older, shorter one works.
pub(super) trait Growable: Copy {
    const NAME: &str;
    const DEFAULT: Self;
    /// Its size when it was first released. Set this when a field is appended.
    const LEAST_SIZE: usize = size_of::<Self>();

    fn check_size(size: usize) -> Outcome<()> {
        if (Self::LEAST_SIZE..=size_of::<Self>()).contains(&size) && size.is_multiple_of(align_of::<Self>()) {
            return Ok(());
        }
        let (name, own) = (Self::NAME, size_of::<Self>());
        Err(Failure::size(format!("{name} has struct_size {size}, not {own}; call {name}_init with its sizeof")))
    }

    /// # Safety
    /// `target` is null or points to `size` writable bytes.
    unsafe fn init(target: *mut Self, size: usize) -> Outcome<()> {
        non_null(target, Self::NAME)?;
        Self::check_size(size)?;
        // SAFETY: non-null and `size` bytes long, and the first field is the size.
        unsafe {
            target.cast::<usize>().write(size);
            Self::DEFAULT.write(target);
        }
        Ok(())
    }

    /// A copy, with defaults for the fields that the host does not know.
    ///
    /// # Safety
    /// `source` is null or points to as many readable bytes as its first field says.
    unsafe fn read(source: *const Self) -> Outcome<Self> {
        // SAFETY: the first field is the size.
        let size = *unsafe { shared(source.cast::<usize>(), Self::NAME) }?;
        Self::check_size(size)?;
        let mut copy = Self::DEFAULT;
        // SAFETY: both have `size` bytes, and every bit pattern is valid for these structs.
        unsafe { source.cast::<u8>().copy_to_nonoverlapping((&raw mut copy).cast(), size) };
        Ok(copy)
    }

    /// Overwrites the fields that the host knows, but not the size.
    ///
    /// # Safety
    /// `target` is writable, and its size has been checked.
    unsafe fn write(self, target: *mut Self) {
        // SAFETY: both have at least as many bytes as the checked size.
        unsafe {
            let size = target.cast::<usize>().read();
            (&raw const self).cast::<u8>().copy_to_nonoverlapping(target.cast(), size);
            target.cast::<usize>().write(size);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status_with_its_message() {
        assert_eq!(guard(|| panic!("out of {}", 3)), LASTLIGHT_INTERNAL);
        assert_eq!(MESSAGE.with_borrow(Clone::clone).to_str(), Ok("internal error: out of 3"));
    }
}
