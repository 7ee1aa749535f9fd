//! CarpetX's output. Its metric lies on vertices, and neighbouring boxes share a face.

mod openpmd;
mod silo;

use super::output::{Format, Mirror, Names, Sign};
use super::records::with_file;
use crate::error::{Result, invalid};
use crate::formats::files::{NamedFile, folder_of};
use crate::formats::h5;
use crate::text::number;
use std::path::{Path, PathBuf};

#[rustfmt::skip]
const METRIC: Names = &[
    "admbasex_alp", "admbasex_betax", "admbasex_betay", "admbasex_betaz",
    "admbasex_gxx", "admbasex_gxy", "admbasex_gxz", "admbasex_gyy", "admbasex_gyz", "admbasex_gzz",
];
const SEVERAL_PATCHES: &str = "has several patches, and only a single Cartesian one is read";

pub(super) const OPENPMD: Format = Format {
    name: "CarpetX openPMD output",
    sign: Sign::Hdf5(|file, _| h5::has_attribute(file, "openPMD")),
    metrics: &[METRIC],
    how_to_output: "set CarpetX::out_openpmd_vars = \"ADMBaseX::lapse ADMBaseX::shift ADMBaseX::metric\"",
    outputs: |files| files.outputs(|path| with_file(path, |file| openpmd::outputs(file, path))),
};

pub(super) const SILO: Format = Format {
    name: "CarpetX Silo output",
    sign: Sign::Named(NamedFile::SiloIndex, |_| true),
    metrics: &[METRIC],
    how_to_output: "set CarpetX::out_silo_vars = \"ADMBaseX::lapse ADMBaseX::shift ADMBaseX::metric\"",
    outputs: |files| files.outputs(|path| with_file(path, |file| silo::outputs(file, path))),
};

pub(super) const ADIOS2: Format = Format {
    name: "CarpetX ADIOS2 output",
    sign: Sign::Named(NamedFile::Adios2, |_| true),
    metrics: &[],
    how_to_output: "lastlight does not read ADIOS2, so set CarpetX::out_silo_vars = \"ADMBaseX::lapse ADMBaseX::shift \
                    ADMBaseX::metric\" or CarpetX::openpmd_format = \"HDF5\", or convert openPMD files with \
                    `openpmd-pipe --infile NAME.it%08T.bp5 --outfile NAME.it%08T.h5`",
    outputs: |_| Ok(Vec::new()),
};

/// From `NAME.it00000128.EXTENSION`.
fn series(path: &Path) -> PathBuf {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    folder_of(path).join(format!("{}.*", name.rsplit_once(".it").map_or(&*name, |parts| parts.0)))
}

/// From the text `AllParameters`.
fn mirrors(parameters: &[u8]) -> Result<Option<Vec<Mirror>>> {
    let text = String::from_utf8_lossy(parameters);
    let value = |name: &str| {
        let mut settings = text.lines().filter_map(|line| line.strip_prefix("CarpetX::")?.split_once('='));
        let found = settings
            .find(|setting| setting.0.trim() == name)
            .map(|setting| setting.1.trim_matches([' ', '"', '\0']).to_lowercase());
        found.ok_or_else(|| invalid!("AllParameters lacks CarpetX::{name}"))
    };
    let mut mirrors = Vec::new();
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        for (is_upper, face, end) in [(false, "", "min"), (true, "upper_", "max")] {
            if ["yes", "true", "1"].contains(&&*value(&format!("reflection_{face}{name}"))?) {
                let position = number(&value(&format!("{name}{end}"))?);
                let position = position.ok_or_else(|| invalid!("CarpetX::{name}{end} is not a number"))?;
                mirrors.push(Mirror { axis, position, is_upper });
            }
        }
    }
    Ok(Some(mirrors))
}
