//! The C header is generated from the source.

use std::path::Path;

#[test]
fn the_header_matches_the_source() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let config = cbindgen::Config::from_file(root.join("cbindgen.toml")).unwrap();
    let mut generated = Vec::new();
    cbindgen::Builder::new()
        .with_config(config)
        .with_src(root.join("src/ffi/mod.rs"))
        .generate()
        .unwrap()
        .write(&mut generated);
    let (generated, path) = (String::from_utf8(generated).unwrap(), root.join("include/lastlight.h"));
    if std::env::var_os("LASTLIGHT_BLESS").is_some() {
        std::fs::write(&path, &generated).unwrap();
    }
    assert!(
        generated == std::fs::read_to_string(path).unwrap(),
        "run this test with LASTLIGHT_BLESS=1 to update the header"
    );
    assert!(
        generated.lines().filter_map(|line| line.strip_prefix("#define ")).all(|name| name.starts_with("LASTLIGHT_"))
    );
}
