//! Rewrites what people type for numbers, booleans and titles as strict TOML. Every line keeps its number.

use crate::text::number;

pub(super) fn strict_toml(text: &str) -> String {
    let mut strict = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(line) = rest.split_inclusive('\n').next().filter(|line| is_preamble(line.trim())) {
        strict.push('\n');
        rest = &rest[line.len()..];
    }
    // The open brackets and braces of the value that is being read, and whether a key comes next.
    let (mut open, mut at_key) = (Vec::new(), true);
    while let Some(first) = rest.chars().next() {
        let (token, after) = rest.split_at(token_length(rest, first));
        rest = after;
        match first {
            '=' => at_key = false,
            '\n' if open.is_empty() => at_key = true,
            '[' | '{' if !at_key => {
                open.push(first);
                at_key = first == '{';
            }
            ']' | '}' if !open.is_empty() => {
                open.pop();
                at_key = false;
            }
            ',' => at_key = open.last() == Some(&'{'),
            _ => {}
        }
        match strict_value(token).filter(|_| !at_key) {
            Some(value) => strict.push_str(&value),
            None if first.is_whitespace() && first != '\n' => strict.push(' '),
            None => strict.push_str(token),
        }
    }
    strict
}

/// A blank line, a comment, or a title: words that cannot be a mistyped table or setting.
fn is_preamble(line: &str) -> bool {
    let first_word = line.split([' ', '\t', '=', ':']).next().unwrap_or_default();
    let dotted = first_word.split_once('.').is_some_and(|(_, key)| key.starts_with(char::is_alphabetic));
    let sets_key =
        line.split_once('=').is_some_and(|(key, _)| key.split_whitespace().count() == 1 || key.contains('.'));
    line.starts_with('#') || !(line.starts_with('[') || sets_key || dotted && !first_word.ends_with(".toml"))
}

/// The length of the comment, string, word or single mark that `text` starts with.
fn token_length(text: &str, first: char) -> usize {
    let is_mark = |letter: char| letter.is_whitespace() || "=[]{},#\"'".contains(letter);
    match first {
        '#' => text.find('\n').unwrap_or(text.len()),
        '"' | '\'' => {
            let triple = first.to_string().repeat(3);
            let quote = if text.starts_with(&triple) { &triple } else { &text[..1] };
            let mut escaped = false;
            let closing = text.char_indices().skip(quote.len()).find(|&(offset, letter)| {
                let closes = !escaped && text[offset..].starts_with(quote);
                escaped = !escaped && letter == '\\' && first == '"';
                closes
            });
            closing.map_or(text.len(), |(offset, _)| offset + quote.len())
        }
        _ if is_mark(first) => first.len_utf8(),
        _ => text.find(is_mark).unwrap_or(text.len()),
    }
}

/// Whole numbers become integers, which keys of either type accept.
fn strict_value(word: &str) -> Option<String> {
    const EXACT_INTEGERS: f64 = (1_u64 << 53) as f64;
    match number(word) {
        Some(value) if value.is_nan() => Some("nan".into()),
        Some(value) if value.fract() == 0.0 && value.abs() < EXACT_INTEGERS => Some((value as i64).to_string()),
        Some(value) => Some(format!("{value:e}")),
        None => {
            ["true", "false"].into_iter().find(|name| word.trim_matches('.').eq_ignore_ascii_case(name)).map(Into::into)
        }
    }
}
