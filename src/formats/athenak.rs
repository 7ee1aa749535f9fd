//! The text that starts each of AthenaK's binary files. Its parameters describe the mesh, and the horizons' centres.

use crate::error::{Result, invalid, require};
use crate::text::excerpt;
use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::str::FromStr;

pub(super) const SIGNATURE: &str = "Athena binary output version=";
const LONGEST_LINE: u64 = 1 << 16;
const MOST_PARAMETER_BYTES: u64 = 1 << 22;

pub(super) struct Header {
    pub time: f64,
    /// The significant digits with which the time is printed.
    pub time_digits: usize,
    pub cycle: u64,
    /// In bytes, of a coordinate and of a value.
    pub widths: [usize; 2],
    pub variables: Vec<String>,
    pub parameters: Parameters,
    /// In bytes.
    pub length: u64,
}

impl Header {
    pub fn read(path: &Path) -> Result<Self> {
        let unreadable = |error| invalid!("cannot be read: {error}");
        let cut_short = || invalid!("ends within its header, as when a job is killed while it writes");
        let (mut reader, mut length) = (BufReader::new(std::fs::File::open(path).map_err(unreadable)?), 0);
        let mut after = |label: &str| {
            let mut line = Vec::new();
            length += (&mut reader).take(LONGEST_LINE).read_until(b'\n', &mut line).map_err(unreadable)? as u64;
            if !line.ends_with(b"\n") && (line.len() as u64) < LONGEST_LINE {
                return Err(cut_short());
            }
            let line = String::from_utf8_lossy(&line);
            let rest = line.trim_start().strip_prefix(label).filter(|rest| rest.ends_with('\n'));
            rest.map(|rest| rest.trim().to_owned())
                .ok_or_else(|| invalid!("has {:?} where its header should have {label:?}", excerpt(&line)))
        };
        let version = after(SIGNATURE)?;
        require!(version == "1.1", "has version {:?}, and only 1.1 is read", excerpt(&version));
        after("size of preheader=")?;
        let printed_time = after("time=")?;
        let time: f64 = parsed(&printed_time, "the time")?;
        require!(time.is_finite(), "has the time {time}");
        let digits = printed_time.chars().take_while(|&letter| letter != 'e').filter(char::is_ascii_digit);
        let cycle = parsed(&after("cycle=")?, "the cycle")?;
        let widths = [parsed(&after("size of location=")?, "a size")?, parsed(&after("size of variable=")?, "a size")?];
        require!(widths.iter().all(|width| [4, 8].contains(width)), "has numbers of {widths:?} bytes, not 4 or 8");
        let count: usize = parsed(&after("number of variables=")?, "the number of variables")?;
        let variables: Vec<String> = after("variables:")?.split_whitespace().map(Into::into).collect();
        require!(variables.len() == count, "names {} of its {count} variables", variables.len());
        let size: u64 = parsed(&after("header offset=")?, "the header offset")?;
        require!(
            size <= MOST_PARAMETER_BYTES,
            "has {size} bytes of parameters, and the limit is {MOST_PARAMETER_BYTES}"
        );
        let mut text = vec![0; size as usize];
        reader.read_exact(&mut text).map_err(|_| cut_short())?;
        let (parameters, time_digits) =
            (Parameters::parse(&String::from_utf8_lossy(&text)), digits.skip_while(|&digit| digit == '0').count());
        Ok(Self { time, time_digits, cycle, widths, variables, parameters, length: length + size })
    }
}

fn parsed<T: FromStr>(text: &str, what: &str) -> Result<T> {
    text.parse().map_err(|_| invalid!("has {:?} as {what}", excerpt(text)))
}

/// By names such as `mesh/nx1`.
pub(super) struct Parameters(BTreeMap<String, String>);

impl Parameters {
    fn parse(text: &str) -> Self {
        let (mut values, mut block) = (BTreeMap::new(), "");
        for line in text.lines().map(|line| line.split('#').next().unwrap_or_default().trim()) {
            if let Some(name) = line.strip_prefix('<') {
                block = name.trim_end_matches('>');
            } else if let Some((name, value)) = line.split_once('=') {
                values.insert(format!("{block}/{}", name.trim()), value.trim().into());
            }
        }
        Self(values)
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    /// The blocks in which the parameter has this value.
    pub fn blocks_with(&self, name: &str, value: &str) -> impl Iterator<Item = &str> {
        let matching = self.0.iter().filter(move |entry| entry.1 == value);
        matching.filter_map(move |entry| entry.0.strip_suffix(name)?.strip_suffix('/'))
    }

    pub fn optional<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        self.text(name).map(|text| parsed(text, &format!("the parameter {name}"))).transpose()
    }

    pub fn required<T: FromStr>(&self, name: &str) -> Result<T> {
        self.optional(name)?.ok_or_else(|| invalid!("lacks the parameter {name}"))
    }
}
