//! Another Rust static library, with its own copy of the runtime.

/// Allocates, panics and catches the panic. Returns the length of its message, which is `length`.
#[unsafe(no_mangle)]
pub extern "C" fn neighbour_catches(length: usize) -> usize {
    let caught = std::panic::catch_unwind(|| std::panic::resume_unwind(Box::new("x".repeat(length))));
    caught.unwrap_err().downcast::<String>().map_or(0, |message| message.len())
}
