//! Tables of numbers, with comments, titles and column names.

use super::{excerpt, folded, number};
use crate::error::{Result, invalid, require};
use crate::limits;
use std::collections::HashSet;
use std::path::Path;

pub(crate) struct Row {
    pub line: usize,
    pub values: Vec<f64>,
}

#[derive(Default)]
pub(crate) struct Table {
    /// Without their `#`.
    pub comments: Vec<String>,
    /// The words of the last title or comment before the first row, folded. They may name the columns.
    pub heading: Vec<String>,
    pub rows: Vec<Row>,
    /// The last line, if it looks cut off. It is not among the rows.
    cut_line: Option<usize>,
}

impl Table {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&super::read(path, limits::TABLE_BYTES)?)
    }

    fn parse(text: &str) -> Result<Self> {
        require_room(text)?;
        let (mut table, mut previous, mut titles) = (Self::default(), Vec::new(), HashSet::new());
        // The length of the last field of every row so far, while they agree.
        let mut printed_length = None;
        for (line, whole) in (1..).zip(text.split_inclusive('\n')) {
            let (content, comment) = split_comment(whole);
            let words = fields(content);
            table.comments.extend(comment.map(|comment| comment.trim_matches('#').trim().to_owned()));
            let is_title = is_title(&words);
            if table.rows.is_empty() && (is_title || words.is_empty()) {
                let names = if is_title { words } else { fields(comment.unwrap_or_default()) };
                if !names.is_empty() {
                    table.heading = names.iter().flat_map(|name| name.split_whitespace()).map(folded).collect();
                }
                titles.insert(content.trim());
                continue;
            }
            // Joined files repeat their titles.
            if words.is_empty() || titles.contains(content.trim()) {
                continue;
            }
            let length = words[words.len() - 1].trim_start_matches(['-', '+']).len();
            let shorter = words.len() < previous.len() || table.rows.len() > 1 && Some(length) < printed_length;
            if !whole.ends_with('\n') && comment.is_none() && (shorter || lacks_exponent(&words)) {
                table.cut_line = Some(line);
                break;
            }
            let values = row_values(content, &words).map_err(|error| error.within(format!("line {line}")))?;
            printed_length = Some(length).filter(|_| table.rows.is_empty() || printed_length == Some(length));
            table.rows.push(Row { line, values });
            previous = words;
        }
        Ok(table)
    }

    /// Refuses a table whose writer was stopped in the middle of a row.
    pub fn require_whole(&self) -> Result<()> {
        self.cut_line.map_or(Ok(()), |line| {
            Err(invalid!(
                "line {line}, the last, looks cut off, as when a job is killed while it writes; delete it, or end it \
                 with a line break if it is whole"
            ))
        })
    }

    /// The text after `name =` in each comment that has it.
    pub fn settings(&self, name: &str) -> impl Iterator<Item = &str> {
        let pairs = self.comments.iter().filter_map(|comment| comment.split_once('='));
        pairs.filter(move |pair| folded(pair.0) == name).map(|pair| pair.1.trim())
    }
}

/// A spreadsheet's error in place of a number starts with `#` too, and must not hide its row.
fn split_comment(line: &str) -> (&str, Option<&str>) {
    const ERRORS: [&str; 7] = ["N/A", "DIV/0!", "VALUE!", "REF!", "NAME?", "NUM!", "NULL!"];
    let parts = line.split_once('#').filter(|(_, rest)| !ERRORS.iter().any(|error| rest.starts_with(error)));
    parts.map_or((line, None), |(content, comment)| (content, Some(comment)))
}

/// Short lines and short numbers take many times their length in memory.
fn require_room(text: &str) -> Result<()> {
    /// A row, its allocation, and the spare capacity of the list of rows.
    const LINE_BYTES: usize = 112;
    let mut bytes = text.len();
    for (line, content) in (1..).zip(text.lines()) {
        let limit = limits::TABLE_LINE_BYTES;
        require!(content.len() <= limit, "line {line} is over the limit of {limit} bytes");
        let numbers = content.split([' ', '\t', ',', ';', '|']).filter(|word| !word.is_empty()).count();
        bytes += LINE_BYTES + numbers * size_of::<f64>();
    }
    limits::require_memory(bytes as f64, "the table")
}

/// Words with few numbers among them, or only whole ones. Anything else is a row, though it may be a damaged one.
fn is_title(words: &[&str]) -> bool {
    let numbers: Vec<f64> = words.iter().filter_map(|word| value(word)).collect();
    let only_counts = |first: &&str| value(first).is_none() && numbers.iter().all(|number| number.fract() == 0.0);
    words.first().is_some_and(|first| 2 * numbers.len() <= words.len() || only_counts(first))
}

/// Whether all numbers of a long row are printed with an exponent of two digits, except the last.
fn lacks_exponent(words: &[&str]) -> bool {
    let has_exponent = |word: &&str| word.rfind(['e', 'E', 'd', 'D']).is_some_and(|letter| word.len() >= letter + 4);
    words
        .split_last()
        .is_some_and(|(last, rest)| rest.len() > 3 && rest.iter().all(has_exponent) && !has_exponent(last))
}

/// Splits at semicolons if there are any, and otherwise at commas or at spaces. Empty fields at the ends are dropped.
fn fields(content: &str) -> Vec<&str> {
    let mut fields: Vec<&str> = match [';', '|', ','].into_iter().find(|&mark| content.contains(mark)) {
        Some(mark) => content.split(mark).collect(),
        None => content.split_whitespace().collect(),
    };
    fields.iter_mut().for_each(|field| *field = field.trim().trim_matches('"').trim());
    let end = fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1);
    fields.truncate(end);
    fields.drain(..fields.iter().take_while(|field| field.is_empty()).count());
    // Commas inside fields that spaces separate are decimal commas: 1,5 2,5.
    let spaced: Vec<&str> = content.split_whitespace().collect();
    if !content.contains([';', '.']) && spaced.len() > 1 && spaced.iter().all(|word| value(word).is_some()) {
        return spaced;
    }
    fields
}

/// A field's number. A comma that did not separate fields is a decimal comma.
fn value(word: &str) -> Option<f64> {
    number(word).or_else(|| number(&word.replacen(',', ".", 1)).filter(|_| !word.ends_with(',')))
}

fn row_values(content: &str, words: &[&str]) -> Result<Vec<f64>> {
    let parse = |(index, word): (usize, &&str)| {
        require!(!word.is_empty(), "column {} is empty", index + 1);
        require!(
            !(word.contains(',') && content.contains('.')),
            "{word:?} has a comma in a row with decimal points, so it could be one number or two"
        );
        value(word).ok_or_else(|| invalid!("{:?} in column {} is not a number", excerpt(word), index + 1))
    };
    let mut values = words.iter().enumerate().map(parse).collect::<Result<Vec<_>>>()?;
    values.shrink_to_fit();
    Ok(values)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(text: &str) -> Vec<Vec<f64>> {
        let table = Table::parse(text).unwrap();
        table.require_whole().unwrap();
        table.rows.into_iter().map(|row| row.values).collect()
    }

    #[test]
    fn spellings_of_a_table_agree() {
        for text in [
            "1.5 -2 30\n4 5 6e-100",
            "Horizon 3 of run 7\n\nx,y,z\n1.5, -2.0, 3.0D+01,\n,,\nx,y,z\n4,5,6.0-100\n",
            "\"1,5\";\"-2\";\"30\"\n4;5;6e-100 # last\n",
            "1,5\t\u{2212}2\t+30\n\n4.\u{a0}5 6d-100\n",
        ] {
            assert_eq!(values(text), [[1.5, -2.0, 30.0], [4.0, 5.0, 6e-100]], "{text}");
        }
    }

    #[test]
    fn damage_is_named_by_line() {
        for (text, cause) in [
            ("1 2 3\n1 ***** 3\n", "line 2: \"*****\" in column 2"),
            ("1 2 3x\n1 2 3\n", "line 1: \"3x\""),
            ("x y z\nn/a 2.5 3\n1 2 3\n", "line 2: \"n/a\""),
            ("x,y,z\n#DIV/0!,2.5,3\n1,2,3\n", "line 2: \"#DIV/0!\" in column 1"),
            ("1,2,3\n1,,3\n", "line 2: column 2 is empty"),
            ("1.5;1,234;3\n", "one number or two"),
            ("1 2 3\n1 2", "line 2, the last, looks cut off"),
            ("1 2 3.25\n1 2 -3.75\n1 2 3.", "line 3, the last, looks cut off"),
            ("1e+00 1e+00 1e+00 1e+00 1e-0", "line 1, the last, looks cut off"),
        ] {
            let message = Table::parse(text).and_then(|table| table.require_whole()).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
