//! Whole numbers that may be in quotes, as templates often write them. For `deserialize_with`.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{self, IntoDeserializer, Unexpected, Visitor};
use serde::{Deserialize, Deserializer};

/// Reads `2` or `"2"` as any unsigned type.
pub(crate) fn required<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    input: D,
) -> Result<T, D::Error> {
    match input.is_human_readable() {
        true => input.deserialize_any(NumberOrString(PhantomData)),
        // A binary format cannot say which type comes next.
        false => T::deserialize(input),
    }
}

/// As [`required`], or null.
pub(crate) fn optional<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    input: D,
) -> Result<Option<T>, D::Error> {
    #[derive(Deserialize)]
    #[serde(transparent, bound = "T: Deserialize<'de>")]
    struct Present<T>(#[serde(deserialize_with = "required")] T);

    Ok(Option::deserialize(input)?.map(|Present(number)| number))
}

struct NumberOrString<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for NumberOrString<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a whole number that is not negative")
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<T, E> {
        T::deserialize(number.into_deserializer())
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<T, E> {
        match number.try_into() {
            Ok(number) => self.visit_u64(number),
            Err(_) => Err(E::invalid_value(Unexpected::Signed(number), &self)),
        }
    }

    /// The text means what it would without its quotes, as in `1_000` and `0x10`.
    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        match super::from_str(text) {
            Ok(number) => self.visit_u64(number),
            Err(_) => Err(E::invalid_value(Unexpected::Other("text"), &self)),
        }
    }
}
