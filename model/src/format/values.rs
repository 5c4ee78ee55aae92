//! How the model's small types are spelled in a plan file and described in its schema.

use super::error::quoted;
use super::quantity::{parse_duration, parse_share, parse_speed};
use crate::{DeviceKind, Direction, Instant, Mac, Nanos, Priorities, Redundancy, Speed, TapClock};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, Deserialize, Deserializer};
use std::borrow::Cow;
use std::fmt;

/// Hands bare numbers to the parser as well, so that it can say that the unit is missing.
struct Text<T>(fn(&str) -> Result<T, String>);

impl<T> de::Visitor<'_> for Text<T> {
    type Value = T;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a string")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        self.0(text).map_err(E::custom)
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }
}

pub(super) fn time<'de, D: Deserializer<'de>, T: From<Nanos>>(input: D) -> Result<T, D::Error> {
    input.deserialize_any(Text(parse_duration)).map(T::from)
}

pub(super) fn instant<'de, D: Deserializer<'de>, T: From<Instant>>(input: D) -> Result<T, D::Error> {
    time(input).map(|since_epoch: Nanos| Instant(since_epoch.0).into())
}

pub(super) fn share<'de, D: Deserializer<'de>, T: From<f64>>(input: D) -> Result<T, D::Error> {
    input.deserialize_any(Text(parse_share)).map(T::from)
}

fn parse_mac(text: &str) -> Result<Mac, String> {
    text.parse().map_err(|_| format!("{} is not a MAC address; write it as \"02:00:00:00:00:01\"", quoted(text)))
}

impl<'de> Deserialize<'de> for Priorities {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(PriorityList)
    }
}

/// tc and YANG give gates as a mask, so people write one here too.
struct PriorityList;

impl PriorityList {
    fn refuse<E: de::Error>(mask: Option<u8>) -> E {
        let list = |mask| format!("{:?}", Priorities(mask).iter().collect::<Vec<_>>());
        let advice = match mask {
            Some(mask @ 0..8) => format!("[{mask}] for that priority, or {} for the mask {mask:#04x}", list(mask)),
            Some(mask) => format!("{} for the mask {mask:#04x}, if each priority is its own traffic class", list(mask)),
            None => "the numbers from 0 to 7 in brackets, such as [6, 7]".to_owned(),
        };
        E::custom(format!("this takes a list of priorities; write {advice}"))
    }
}

impl<'de> de::Visitor<'de> for PriorityList {
    type Value = Priorities;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a list of priorities")
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, items: A) -> Result<Priorities, A::Error> {
        let list = Vec::<u8>::deserialize(de::value::SeqAccessDeserializer::new(items))?;
        match list.iter().find(|&&priority| priority > 7) {
            Some(wrong) => Err(de::Error::custom(format!("there is no priority {wrong}; write numbers from 0 to 7"))),
            None => Ok(list.into_iter().collect()),
        }
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Priorities, E> {
        Err(Self::refuse(number.try_into().ok()))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Priorities, E> {
        Err(Self::refuse(text.strip_prefix("0x").and_then(|digits| u8::from_str_radix(digits, 16).ok())))
    }
}

macro_rules! read_from_text {
    ($($type:ty: $parse:expr),*) => {$(
        impl<'de> Deserialize<'de> for $type {
            fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                input.deserialize_any(Text($parse))
            }
        }
    )*};
}

macro_rules! schemas {
    ($($type:ident: $schema:tt)*) => {$(
        impl JsonSchema for $type {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> Cow<'static, str> {
                stringify!($type).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!($schema)
            }
        }
    )*};
}

/// An enum that is written as one word.
pub(super) trait Word {
    fn word(self) -> &'static str;
}

macro_rules! words {
    ($($type:ident { $($variant:ident = $word:literal),* })*) => {$(
        impl Word for $type {
            fn word(self) -> &'static str {
                match self { $(Self::$variant => $word),* }
            }
        }
        read_from_text!($type: |text| {
            $(if text.eq_ignore_ascii_case($word) { return Ok($type::$variant); })*
            Err(format!("{} is not known here; write one of {}", quoted(text), stringify!($($word),*)))
        });
        schemas!($type: { "type": "string", "enum": [$($word),*] });
    )*};
}

words! {
    DeviceKind { Bridge = "bridge", EndStation = "end-station" }
    Direction { Egress = "egress", Ingress = "ingress", Both = "both" }
    TapClock { Ptp = "ptp", Utc = "utc", Free = "free" }
    Redundancy { Frer = "802.1CB", Hsr = "hsr", Prp = "prp" }
}

read_from_text!(Speed: parse_speed, Mac: parse_mac);

pub(super) enum Time {}
pub(super) enum Share {}

schemas! {
    Time: { "type": "string", "pattern": "^ *[-+]?[0-9_.]+ *(ns|us|\u{b5}s|\u{3bc}s|ms|s|min|h) *$" }
    Share: { "type": "string", "pattern": "^ *[0-9_.]+ *% *$" }
    Speed: { "type": "string", "pattern": "^ *[0-9_.]+ *[kKMG]?([bB]it/s|bps|b/s|bit) *$" }
    Mac: { "type": "string", "pattern": "^([0-9A-Fa-f]{2}[-:.]?){6}$" }
    Priorities: { "type": "array", "items": { "type": "integer", "minimum": 0, "maximum": 7 } }
}

/// TOML has no null, and defaults derived from Rust values would lack their units.
pub(super) fn as_in_toml(schema: &mut Schema) {
    schema.remove("default");
    schema.remove("format");
    if let Some(first) = schema.get("type").and_then(|types| types.get(0)).cloned() {
        schema.insert("type".into(), first);
    }
}
