//! The C header is generated from the source, and keeps what each release declared.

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

/// Without comments and spaces, cut after each constant, field and function.
fn declarations(header: &str) -> Vec<String> {
    let code: String = header.split("/*").map(|part| part.split_once("*/").map_or(part, |parts| parts.1)).collect();
    let lines = code.lines().map(|line| match line.trim() {
        line if line.starts_with('#') => format!(";{line};"),
        line if line.starts_with("LASTLIGHT_") || line.ends_with('{') => format!("{line};"),
        line => line.into(),
    });
    let compact = lines.collect::<String>().replace(' ', "");
    compact.split(';').filter(|declaration| !declaration.is_empty()).map(Into::into).collect()
}

#[test]
fn all_that_a_release_declared_is_still_there_and_structs_have_grown_only_at_their_ends() {
    let old = declarations(include_str!("released/0.1/include/lastlight.h"));
    let new = declarations(include_str!("../include/lastlight.h"));
    assert!(old.len() > 150);
    for (index, declaration) in old.iter().enumerate() {
        assert!(new.contains(declaration), "{declaration} is gone");
        if declaration.starts_with("typedefstruct") && declaration.ends_with('{') {
            let end = index + old[index..].iter().position(|other| other.starts_with('}')).unwrap();
            // Only a struct that starts with its size can grow at all.
            let kept = &old[index..end + usize::from(old[index + 1] != "size_tstruct_size")];
            assert!(new.windows(kept.len()).any(|fields| fields == kept), "the fields of {declaration} have changed");
        }
    }
}
