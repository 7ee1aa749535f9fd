//! Modules depend one way, and no files import each other in a circle, but for a module and its own children.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// Each may use only those before it.
const ORDER: &str = "error limits text numerics runtime mesh spacetime options start trace front joins horizon \
                     accuracy formats finder pictures ffi bin";

type Module = Vec<String>;

/// The code of each module, without its comments and its tests.
fn read(path: &Path, module: Module, sources: &mut BTreeMap<Module, String>) {
    for entry in path.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = entry.file_stem().unwrap().to_str().unwrap();
        let inner = [&module[..], &[name.to_owned()][..usize::from(name != "mod")]].concat();
        if entry.is_dir() {
            read(&entry, inner, sources);
        } else if !["lib", "tests", "fixture"].contains(&name) {
            let text = std::fs::read_to_string(&entry).unwrap();
            let code = text.split("\n#[test]").next().unwrap().split("\nmod tests {").next().unwrap();
            sources.insert(inner, code.lines().map(|line| line.split("//").next().unwrap()).collect());
        }
    }
}

/// The modules that the paths in `code` lead to.
fn imports(module: &Module, code: &str, all: &BTreeMap<Module, String>) -> BTreeSet<Module> {
    let words = code.split(|letter: char| !letter.is_alphanumeric() && !"_:{, ".contains(letter));
    let paths =
        words.flat_map(|run| run.match_indices("crate::").chain(run.match_indices("super::")).map(|at| &run[at.0..]));
    let mut found = BTreeSet::new();
    for path in paths {
        let (stem, leaves) = path.split_once('{').unwrap_or((path.split([' ', ',']).next().unwrap(), ""));
        for leaf in leaves.split(',') {
            let mut target = module.clone();
            for part in stem.split("::").chain([leaf.trim()]).filter(|part| !part.is_empty()) {
                match part {
                    "crate" => target.clear(),
                    "super" => drop(target.pop()),
                    _ if all.contains_key(&[&target[..], &[part.to_owned()]].concat()) => target.push(part.into()),
                    _ => break,
                }
            }
            found.extend((!module.starts_with(&target) && !target.starts_with(module)).then_some(target));
        }
    }
    found
}

fn graph() -> BTreeMap<Module, BTreeSet<Module>> {
    let mut all = BTreeMap::new();
    read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), Vec::new(), &mut all);
    all.iter().map(|(module, code)| (module.clone(), imports(module, code, &all))).collect()
}

#[test]
fn a_module_uses_only_those_before_it() {
    let rank =
        |module: &Module| ORDER.split(' ').position(|name| name == module[0]).expect("every module has its place");
    for (module, used) in &graph() {
        assert_eq!(used.iter().find(|other| rank(other) > rank(module)), None, "{module:?} uses a later module");
        let is_pure = module[0] != "numerics" || used.iter().all(|other| other[0] == "numerics");
        assert!(is_pure, "{module:?} uses {used:?}");
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let mut left = graph();
    assert!(left.values().map(BTreeSet::len).sum::<usize>() > 500);
    while let Some(leaf) = left.iter().find(|(_, used)| !used.iter().any(|other| left.contains_key(other))) {
        left.remove(&leaf.0.clone());
    }
    assert_eq!(left.keys().collect::<Vec<_>>(), Vec::<&Module>::new());
}
