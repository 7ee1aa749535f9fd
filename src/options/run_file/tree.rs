//! A run file as a tree of values that know where they were typed.
//!
//! The syntax is TOML's, and its parser judges it. Only a number or a truth value may be spelt in other ways, such as
//! `.5`, `1.0D+00` or `True`: the parser tells where each value stands, and what it says against those is set aside.

use crate::text::{excerpt, folded, number};
use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

/// A setting, a table, or an item of a list.
#[derive(Clone)]
pub(super) struct Node {
    /// As it was typed. The root and the items of a list have none.
    pub key: Option<String>,
    /// The byte of the text at which it starts.
    pub offset: usize,
    pub value: Value,
    /// What a table or a list holds, in the order of the text.
    pub children: Vec<Node>,
}

#[derive(Clone, PartialEq)]
pub(super) enum Value {
    Text(String),
    /// Any whole number, since keys of either numeric type accept an integer.
    Integer(i64),
    Real(f64),
    Truth(bool),
    List,
    Table,
}

/// What is wrong with a run file, and at which byte.
pub(super) struct Mistake {
    pub offset: usize,
    pub reason: String,
}

impl Node {
    pub fn parse(text: &str) -> Result<Self, Mistake> {
        let spaced = with_plain_spaces(text);
        let (table, objections) = DeTable::parse_recoverable(&spaced);
        let mut builder = Builder { text, respelt: BTreeMap::new(), mistake: None };
        let root = Self { key: None, offset: 0, value: Value::Table, children: builder.settings(table.get_ref()) };
        let placed = objections.iter().map(|objection| (objection.span().unwrap_or_default(), objection.message()));
        match placed.filter(|(span, _)| !builder.is_respelt(span)).min_by_key(|(span, _)| span.start) {
            Some((span, message)) => Err(Mistake { offset: span.start, reason: excerpt(message) }),
            None => builder.mistake.map_or(Ok(root), Err),
        }
    }

    /// Whether its key is `name`, once that is folded.
    pub fn is_named(&self, name: &str) -> bool {
        self.key.as_deref().is_some_and(|key| folded(key) == name)
    }
}

/// Text that is copied from a page has spaces that TOML does not know. Every byte keeps its offset.
fn with_plain_spaces(text: &str) -> String {
    let mut spaced = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter.is_whitespace() && letter != '\n' {
            true => spaced.extend(std::iter::repeat_n(' ', letter.len_utf8())),
            false => spaced.push(letter),
        }
    }
    spaced
}

struct Builder<'a> {
    text: &'a str,
    /// The end of each value that is understood though it is not TOML, by its start.
    respelt: BTreeMap<usize, usize>,
    /// The first one that is not of syntax.
    mistake: Option<Mistake>,
}

impl Builder<'_> {
    fn is_respelt(&self, span: &Range<usize>) -> bool {
        self.respelt.range(..=span.start).next_back().is_some_and(|(_, &end)| span.end <= end)
    }

    fn refuse(&mut self, offset: usize, reason: String) {
        self.mistake.get_or_insert(Mistake { offset, reason });
    }

    fn settings(&mut self, table: &DeTable) -> Vec<Node> {
        let (mut entries, mut seen, mut settings) = (Vec::from_iter(table), HashSet::new(), Vec::new());
        entries.sort_by_key(|(key, _)| key.span().start);
        for (key, value) in entries {
            let (offset, key) = (key.span().start, key.get_ref());
            if let Some(name) = seen.replace(folded(key)) {
                self.refuse(offset, format!("{:?} is given twice, in two spellings", excerpt(&name)));
            }
            settings.push(Node { key: Some(key.to_string()), offset, ..self.node(value) });
        }
        settings
    }

    fn node(&mut self, parsed: &Spanned<DeValue>) -> Node {
        let (value, children) = match parsed.get_ref() {
            DeValue::Table(table) => (Value::Table, self.settings(table)),
            DeValue::Array(items) => (Value::List, items.iter().map(|item| self.node(item)).collect()),
            _ => (self.scalar(parsed.span()), Vec::new()),
        };
        Node { key: None, offset: parsed.span().start, value, children }
    }

    /// It is read from the text as it was typed, so a string keeps the spaces that it has.
    fn scalar(&mut self, span: Range<usize>) -> Value {
        let word = self.text.get(span.clone()).unwrap_or_default();
        match word.parse() {
            Ok(toml::Value::String(text)) => {
                if text.contains(char::REPLACEMENT_CHARACTER) {
                    self.refuse(span.start, "this text is in an unknown code page; save the file as UTF-8".into());
                }
                Value::Text(text)
            }
            Ok(toml::Value::Integer(integer)) => Value::Integer(integer),
            Ok(toml::Value::Float(real)) => numeric(real),
            _ => match number(word).map(numeric).or_else(|| truth(word)) {
                Some(value) => {
                    self.respelt.insert(span.start, span.end);
                    value
                }
                None => {
                    self.refuse(
                        span.start,
                        format!("{} is not a number, true, false or text in quotes", excerpt(word)),
                    );
                    Value::Text(word.into())
                }
            },
        }
    }
}

fn numeric(real: f64) -> Value {
    const EXACT_INTEGERS: f64 = (1_u64 << 53) as f64;
    if real.fract() == 0.0 && real.abs() < EXACT_INTEGERS { Value::Integer(real as i64) } else { Value::Real(real) }
}

/// As TOML, Python or Fortran spells it.
fn truth(word: &str) -> Option<Value> {
    word.trim_matches('.').to_lowercase().parse().ok().map(Value::Truth)
}
