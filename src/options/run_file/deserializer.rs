//! Hands a run file's tree to serde with its keys folded, and gets serde's objections back as values.
//!
//! An objection carries the keys or the choices that were expected, so no list of them is kept anywhere else.

use super::tree::{Node, Value};
use crate::text::{excerpt, folded, nearest};
use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{self, Expected, IntoDeserializer, Unexpected, Visitor};
use std::fmt::{self, Display};

type Names = &'static [&'static str];

/// Why a tree does not describe options.
#[derive(Debug, PartialEq)]
pub(super) enum Objection {
    UnknownKey { key: String, known: Names },
    UnknownChoice { choice: String, known: Names },
    MissingKey(&'static str),
    Other(String),
}

impl Display for Objection {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let (noun, name, known) = match self {
            Self::UnknownKey { key, known } => ("key", key, known),
            Self::UnknownChoice { choice, known } => ("choice", choice, known),
            Self::MissingKey(key) => return write!(formatter, "the key {key:?} is missing"),
            Self::Other(reason) => return formatter.write_str(reason),
        };
        write!(formatter, "unknown {noun} {:?}; ", excerpt(name))?;
        match nearest(name, known.iter().copied()) {
            Some(best) => write!(formatter, "the nearest is {best:?}, and the {noun}s here are {}", known.join(", ")),
            None => write!(formatter, "there are no more {noun}s here"),
        }
    }
}

impl std::error::Error for Objection {}

impl de::Error for Objection {
    fn custom<T: Display>(reason: T) -> Self {
        Self::Other(excerpt(&reason.to_string()))
    }

    fn unknown_field(key: &str, known: Names) -> Self {
        Self::UnknownKey { key: key.into(), known }
    }

    fn unknown_variant(choice: &str, known: Names) -> Self {
        Self::UnknownChoice { choice: choice.into(), known }
    }

    fn missing_field(key: &'static str) -> Self {
        Self::MissingKey(key)
    }

    fn invalid_type(found: Unexpected, expected: &dyn Expected) -> Self {
        let (found, expected) = (excerpt(&found.to_string()), expected.to_string());
        Self::Other(format!("found {found}; expected {}", in_plain_words(&expected)))
    }

    fn invalid_value(found: Unexpected, expected: &dyn Expected) -> Self {
        Self::invalid_type(found, expected)
    }

    fn invalid_length(length: usize, expected: &dyn Expected) -> Self {
        Self::Other(format!("found a list of {length}; expected {expected}"))
    }
}

/// A Rust type, for a reader who need not know Rust.
fn in_plain_words(rust_type: &str) -> &str {
    match rust_type {
        "f64" => "a number",
        "i32" | "i64" => "a whole number",
        "u8" | "u16" | "u32" | "u64" | "usize" => "a whole number, not negative and not huge",
        _ if rust_type.starts_with("struct ") || rust_type.starts_with("internally tagged") => "a table of keys",
        _ if rust_type.starts_with("enum ") || rust_type == "variant identifier" => "a choice, in quotes",
        _ => rust_type,
    }
}

impl<'de> de::Deserializer<'de> for &Node {
    type Error = Objection;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Objection> {
        match &self.value {
            Value::Text(text) => visitor.visit_str(text),
            Value::Integer(integer) => visitor.visit_i64(*integer),
            Value::Real(real) => visitor.visit_f64(*real),
            Value::Truth(truth) => visitor.visit_bool(*truth),
            Value::List => SeqDeserializer::new(self.children.iter()).deserialize_any(visitor),
            Value::Table => {
                let entries = self.children.iter().map(|child| (folded(child.key.as_deref().unwrap_or("")), child));
                MapDeserializer::new(entries).deserialize_any(visitor)
            }
        }
    }

    /// TOML has no null, so what is there is set.
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Objection> {
        visitor.visit_some(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: Names, visitor: V) -> Result<V::Value, Objection> {
        match &self.value {
            Value::Text(choice) => visitor.visit_enum(choice.as_str().into_deserializer()),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, Objection> {
        visitor.visit_newtype_struct(self)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf unit unit_struct seq tuple
        tuple_struct map struct identifier ignored_any
    }
}

impl IntoDeserializer<'_, Objection> for &Node {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}
