//! From a run file's tree to options, or else to the key that is at fault.

use super::deserializer::Objection;
use super::tree::{Mistake, Node, Value};
use crate::options::{Metric, Options};
use crate::text::{excerpt, folded};
use serde::Deserialize;
use serde_path_to_error::{Path, Segment};

/// The key of `[metric]` that decides which others it has.
const TAG: &str = "source";

/// The way from a node to one below it, as the index of each child.
type Place = Vec<usize>;

pub(super) fn options(mut root: Node) -> Result<Options, Mistake> {
    loop {
        let error = match serde_path_to_error::deserialize(&root) {
            Ok(options) => return Ok(options),
            Err(error) => error,
        };
        let place = place_of(&root, error.path(), error.inner());
        let node = place.iter().fold(&mut root, |node, &index| &mut node.children[index]);
        // Text cannot be folded beforehand as keys are, since only serde knows a choice from a path.
        match choice_meant(node, error.inner()) {
            Some(choice) => node.value = Value::Text(choice.into()),
            None => return Err(mistake(&root, place, error.into_inner())),
        }
    }
}

/// The choice that a node differs from only in what people vary freely.
fn choice_meant(node: &Node, objection: &Objection) -> Option<&'static str> {
    let Objection::UnknownChoice { choice, known } = objection else { return None };
    let meant = known.iter().copied().find(|name| folded(name) == folded(choice));
    meant.filter(|_| node.value == Value::Text(choice.clone()))
}

fn place_of(root: &Node, path: &Path, objection: &Objection) -> Place {
    let (mut node, mut place) = (root, Place::new());
    for segment in path {
        let index = match segment {
            Segment::Seq { index } => Some(*index).filter(|&index| index < node.children.len()),
            Segment::Map { key } => node.children.iter().position(|child| child.is_named(key)),
            Segment::Enum { .. } | Segment::Unknown => None,
        };
        let Some(index) = index else { break };
        place.push(index);
        node = &node.children[index];
    }
    // Serde copies all of [metric] before it knows the source, and so its path ends there.
    if node.is_named("metric") && !matches!(objection, Objection::MissingKey(_)) {
        place.extend(culprit(node, &|metric| Metric::deserialize(&metric).err().as_ref() == Some(objection)));
    }
    place
}

/// The deepest node that still `fails` when all others but the [`TAG`] are taken away.
fn culprit(node: &Node, fails: &dyn Fn(Node) -> bool) -> Place {
    let tag = node.children.iter().find(|child| child.is_named(TAG));
    let fails_alone = |child: Node| {
        let children = tag.cloned().into_iter().chain([child]).collect();
        fails(Node { key: node.key.clone(), offset: node.offset, value: node.value.clone(), children })
    };
    match node.children.iter().position(|child| !child.is_named(TAG) && fails_alone(child.clone())) {
        Some(index) => [vec![index], culprit(&node.children[index], &fails_alone)].concat(),
        None => Place::new(),
    }
}

fn mistake(root: &Node, place: Place, objection: Objection) -> Mistake {
    let (mut node, mut keys) = (root, Vec::new());
    for index in place {
        node = &node.children[index];
        keys.extend(node.key.as_deref());
    }
    let mut reason = objection.to_string();
    // A misspelt tag is missed before its own name is objected to.
    if let Objection::MissingKey(needed) = objection
        && let Some((child, key)) = misspelling(node, needed)
    {
        reason = format!("unknown key {key:?}; the nearest is {needed:?}");
        keys.push(key);
        node = child;
    }
    Mistake { offset: node.offset, reason: format!("{}: {reason}", excerpt(&keys.join("."))) }
}

/// A setting of a table, with its key, that is within two letters of `name`.
fn misspelling<'a>(table: &'a Node, name: &str) -> Option<(&'a Node, &'a str)> {
    let mut settings = table.children.iter().filter_map(|child| Some((child, child.key.as_deref()?)));
    settings
        .find(|(_, key)| key.len().abs_diff(name.len()) <= 2 && strsim::damerau_levenshtein(&folded(key), name) <= 2)
}
