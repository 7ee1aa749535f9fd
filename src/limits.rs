//! Sizes past which input is refused before anything is allocated. `docs/limits.md` lists them.

pub(crate) const GENERATORS: usize = 20_000_000;
/// The highest uniform level whose 2 + 10 * 3^level generators stay within [`GENERATORS`].
pub(crate) const MESH_LEVEL: u32 = 13;
pub(crate) const RECORDING_TIMES: usize = 1_000_000;
pub(crate) const HARMONIC_DEGREE: u32 = 256;
pub(crate) const PATCH_POINTS: usize = 1 << 28;
pub(crate) const TEXT_FILE_BYTES: u64 = 16 << 20;
pub(crate) const THREADS: usize = 4096;
