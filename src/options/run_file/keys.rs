//! From a TOML table to options. What serde refuses is mended if only its letter case is wrong, and otherwise traced
//! to a key. The right names come from serde's complaints, so no list of keys is kept here.

use crate::options::Options;
use crate::text::{excerpt, folded, nearest};
use toml::{Table, Value};

/// Tracing a complaint takes an attempt for each key, so in a file with more keys it is passed on as it is.
const MOST_TRACED: usize = 256;

/// Why a table was refused, and the keys that lead to the cause.
pub(super) struct Refusal {
    pub keys: Vec<String>,
    pub reason: String,
}

pub(super) fn options(mut table: Table) -> Result<Options, Refusal> {
    loop {
        let complaint = match attempt(&table) {
            Ok(options) => return Ok(options),
            Err(complaint) => complaint,
        };
        if key_count(&table) > MOST_TRACED {
            return Err(Refusal { keys: Vec::new(), reason: in_plain_words(&complaint) });
        }
        let keys = culprit(table.clone(), &complaint);
        mend(&mut table, keys, &complaint)?;
    }
}

fn key_count(table: &Table) -> usize {
    let within = |value: &Value| match value {
        Value::Array(items) => items.iter().filter_map(Value::as_table).map(key_count).sum(),
        other => other.as_table().map_or(0, key_count),
    };
    table.len() + table.values().map(within).sum::<usize>()
}

fn attempt(table: &Table) -> Result<Options, String> {
    table.clone().try_into::<Options>().map_err(|error| error.message().to_owned())
}

fn subtable<'a>(table: &'a mut Table, keys: &[String]) -> Option<&'a mut Table> {
    keys.iter().try_fold(table, |table, key| table.get_mut(key)?.as_table_mut())
}

/// The deepest key without which the complaint goes away. Serde itself loses the place inside a tagged enum.
fn culprit(mut table: Table, original: &str) -> Vec<String> {
    let mut keys = Vec::new();
    'descend: while let Some(names) = subtable(&mut table, &keys).map(|inner| inner.keys().cloned().collect::<Vec<_>>())
    {
        for name in names {
            let mut without = table.clone();
            subtable(&mut without, &keys).and_then(|inner| inner.remove(&name));
            match attempt(&without) {
                Err(same) if same == original => table = without,
                Err(other) if other == format!("missing field `{name}`") => {}
                _ => {
                    keys.push(name);
                    continue 'descend;
                }
            }
        }
        break;
    }
    keys
}

/// The first table, at or under `keys`, that has an entry which `wanted` accepts. Extends `keys` to that entry.
fn search<'a>(
    table: &'a mut Table,
    keys: &mut Vec<String>,
    depth: usize,
    wanted: &dyn Fn(&str, &Value) -> bool,
) -> Option<&'a mut Table> {
    let on_the_way = |keys: &[String], name: &str| keys.get(depth).is_none_or(|key| key == name);
    let found =
        table.iter().find(|(name, value)| depth + 1 >= keys.len() && on_the_way(keys, name) && wanted(name, value));
    if let Some(name) = found.map(|entry| entry.0.clone()) {
        keys.truncate(depth);
        keys.push(name);
        return Some(table);
    }
    let given = keys.clone();
    for (name, value) in table.iter_mut().filter(|entry| on_the_way(&given, entry.0)) {
        let inner: Vec<&mut Table> = match value {
            Value::Array(items) => items.iter_mut().filter_map(Value::as_table_mut).collect(),
            other => other.as_table_mut().into_iter().collect(),
        };
        for inner in inner {
            keys.extend((keys.len() == depth).then(|| name.clone()));
            if let Some(found) = search(inner, keys, depth + 1, wanted) {
                return Some(found);
            }
            keys.clone_from(&given);
        }
    }
    None
}

/// The name that serde met and those that it expected, from a complaint that starts with `opening`.
fn names<'a>(complaint: &'a str, opening: &str) -> Option<(&'a str, Vec<&'a str>)> {
    let rest = complaint.strip_prefix(opening)?.strip_prefix(" `")?;
    let (met, expected) = rest.rsplit_once("`, expected").or_else(|| rest.rsplit_once('`'))?;
    Some((met, expected.split('`').skip(1).step_by(2).collect()))
}

fn mend(table: &mut Table, mut keys: Vec<String>, complaint: &str) -> Result<(), Refusal> {
    let same = |met: &str, expected: &[&str]| {
        expected.iter().find(|name| **name != met && folded(name) == folded(met)).map(|name| name.to_string())
    };
    let advice = |met: &str, expected: &[&str], kind: &str| match nearest(met, expected.iter().copied()) {
        Some(best) => format!("; the nearest is {best:?}, and the {kind} here are {}", expected.join(", ")),
        None => format!("; there are no more {kind} here"),
    };
    let reason = if let Some((met, expected)) = names(complaint, "unknown field") {
        match (search(table, &mut keys, 0, &|name, _| name == met), same(met, &expected)) {
            (Some(owner), Some(right)) => return rename(owner, keys, right),
            _ => format!("unknown key {:?}{}", excerpt(met), advice(met, &expected, "keys")),
        }
    } else if let Some((met, expected)) = names(complaint, "unknown variant") {
        match (search(table, &mut keys, 0, &|_, value| value.as_str() == Some(met)), same(met, &expected)) {
            (Some(owner), Some(right)) => {
                owner.insert(keys[keys.len() - 1].clone(), right.into());
                return Ok(());
            }
            _ => format!("unknown choice {:?}{}", excerpt(met), advice(met, &expected, "choices")),
        }
    } else if let Some((needed, _)) = names(complaint, "missing field") {
        let alike = |name: &str, _: &Value| name != needed && strsim::damerau_levenshtein(&folded(name), needed) <= 2;
        match (search(table, &mut keys, 0, &alike), keys.last()) {
            (Some(owner), Some(met)) if folded(met) == needed => return rename(owner, keys, needed.into()),
            (Some(_), Some(met)) => format!("unknown key {:?}; the nearest is {needed:?}", excerpt(met)),
            _ => format!("the key {needed:?} is missing"),
        }
    } else {
        in_plain_words(complaint)
    };
    Err(Refusal { keys, reason })
}

fn rename(owner: &mut Table, keys: Vec<String>, right: String) -> Result<(), Refusal> {
    if owner.contains_key(&right) {
        return Err(Refusal { keys, reason: format!("{right:?} is given twice, in two spellings") });
    }
    let value = keys.last().and_then(|wrong| owner.remove(wrong));
    owner.extend(value.map(|value| (right, value)));
    Ok(())
}

fn in_plain_words(complaint: &str) -> String {
    let Some((found, expected)) = complaint.rsplit_once(", expected ") else { return excerpt(complaint) };
    let expected = match expected {
        "f64" => "a number",
        "i32" | "i64" => "a whole number",
        "u8" | "u16" | "u32" | "u64" | "usize" => "a whole number, not negative and not huge",
        _ if expected.starts_with("struct ") || expected.contains(" enum ") => "a table of keys",
        _ if expected.starts_with("fewer") || expected.ends_with("in sequence") => {
            "a shorter list; a decimal comma makes two numbers of one"
        }
        _ => expected,
    };
    format!("{}; expected {expected}", excerpt(found))
}
