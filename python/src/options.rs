//! Options from a path, with keywords laid over them.

use lastlight::{Error, Options, Result, tools};
use std::path::Path;
use toml::{Table, Value};

fn invalid(error: impl std::fmt::Display) -> Error {
    Error::InvalidInput(error.to_string())
}

pub fn merged(path: Option<&Path>, tables: &str) -> Result<Options> {
    let mut options = match path {
        None => Options::parse(tables)?,
        Some(path) => {
            let base = if tools::is_data(path) { tools::inspect(path)?.options()? } else { Options::read(path)? };
            if tables.is_empty() { base } else { laid_over(&base, tables.parse().map_err(invalid)?)? }
        }
    };
    // As on the command line.
    options.resources.threads = options.resources.threads.or(Some(0));
    Ok(options)
}

fn laid_over(base: &Options, tables: Table) -> Result<Options> {
    const SURFACES: [&str; 4] = ["radius", "semi_axes", "harmonics", "path"];
    let mut all = Table::try_from(base).map_err(invalid)?;
    all.insert("resources".into(), Value::try_from(&base.resources).map_err(invalid)?);
    for (name, value) in tables {
        match (all.get_mut(&name), value) {
            // The keys of one source, slicing or start surface do not go with those of another.
            (Some(Value::Table(old)), Value::Table(new)) if name != "reslice" && !new.contains_key("source") => {
                if name == "start" && SURFACES.iter().any(|key| new.contains_key(*key)) {
                    old.retain(|key, _| key != "horizon" && key != "others" && !SURFACES.contains(&key));
                }
                old.extend(new);
            }
            (_, value) => drop(all.insert(name, value)),
        }
    }
    Options::parse(&toml::to_string(&all).map_err(invalid)?)
}
