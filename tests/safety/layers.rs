//! Modules depend one way.

use std::path::Path;

/// Each may use only those before it.
const ORDER: &str = "error limits text numerics mesh spacetime options start trace front joins horizon accuracy \
                     formats finder pictures ffi bin";

fn sources(path: &Path) -> String {
    match path.read_dir() {
        Ok(entries) => entries.map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => {
            std::fs::read_to_string(path).or_else(|_| std::fs::read_to_string(path.with_extension("rs"))).unwrap()
        }
    }
}

#[test]
fn a_module_uses_only_those_before_it() {
    let (root, order): (_, Vec<_>) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), ORDER.split(' ').collect());
    assert_eq!(root.read_dir().unwrap().count(), order.len() + 1, "every module but lib.rs has its place");
    for (index, module) in order.iter().enumerate() {
        let text = sources(&root.join(module));
        let later = order[index + 1..].iter().find(|later| text.contains(&format!("crate::{later}::")));
        assert_eq!(later, None, "{module} uses a later module");
    }
}
