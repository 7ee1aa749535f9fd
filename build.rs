//! Names the shared library, passes on the linker flags that CMake gives for its HDF5 and MPI,
//! and notes what that HDF5 offers.

use std::path::Path;
use std::{env, fs};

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
    describe_hdf5();
}

/// `hdf5_deprecated`: it has `H5Eset_auto1`. `hdf5_locking`: it has `H5Pset_file_locking`.
fn describe_hdf5() {
    println!("cargo::rustc-check-cfg=cfg(hdf5_deprecated, hdf5_locking)");
    let folder = env::var("DEP_HDF5_INCLUDE").unwrap_or_default();
    let settings = ["H5pubconf.h", "H5pubconf-64.h"]
        .map(|name| fs::read_to_string(Path::new(&folder).join(name)).unwrap_or_default())
        .concat();
    if !settings.lines().any(|line| line.starts_with("#define H5_NO_DEPRECATED_SYMBOLS")) {
        println!("cargo::rustc-cfg=hdf5_deprecated");
    }
    let since = |version: &str| env::var_os(format!("DEP_HDF5_VERSION_{version}")).is_some();
    if since("1_12_1") || (since("1_10_7") && !since("1_12_0")) {
        println!("cargo::rustc-cfg=hdf5_locking");
    }
}

/// The flags are parted by `|`, since paths may hold spaces and flags commas.
fn pass_on(variable: &str, instruction: &str) {
    println!("cargo::rerun-if-env-changed={variable}");
    for flag in env::var(variable).unwrap_or_default().split('|').filter(|flag| !flag.is_empty()) {
        println!("cargo::{instruction}={flag}");
    }
}
