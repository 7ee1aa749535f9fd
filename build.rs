//! Names the shared library, and passes on the linker flags that CMake gives for its HDF5 and MPI.

use std::env;

/// It never changes, since a binary runs with every later release. `cmake/Targets.cmake` has it too.
const SONAME: &str = "liblastlight.so.0";

fn main() {
    println!("cargo::rerun-if-changed=scripts/rustc-wrapper");
    println!("cargo::rerun-if-changed=scripts/seal-archive");
    if env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,{SONAME}");
    }
    println!("cargo::rustc-env=LASTLIGHT_SONAME={SONAME}");

    pass_on("LASTLIGHT_LINK_FLAGS", "rustc-link-arg");
    pass_on("LASTLIGHT_PROGRAM_LINK_FLAGS", "rustc-link-arg-bins");
}

/// The flags are parted by `|`, since paths may hold spaces and flags commas.
fn pass_on(variable: &str, instruction: &str) {
    println!("cargo::rerun-if-env-changed={variable}");
    for flag in env::var(variable).unwrap_or_default().split('|').filter(|flag| !flag.is_empty()) {
        println!("cargo::{instruction}={flag}");
    }
}
