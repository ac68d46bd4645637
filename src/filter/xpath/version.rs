//! The versions of XPath.

use std::fmt;
use std::str::FromStr;

use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::errors::static_error;
use crate::Error;
use crate::text::abridge;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) enum Version {
    #[default]
    #[serde(rename = "1.0")]
    V1,
    /// 2.0 and 3.0 are read as this too.
    #[serde(rename = "3.1")]
    V3,
}

impl Version {
    /// A fault in a filter's text. Only XPath 3.1 has codes for those.
    pub(super) fn error(self, w3c_code: &str, message: String) -> Error {
        match self {
            Self::V1 => Error::new("invalid-filter", message),
            Self::V3 => static_error(w3c_code, message),
        }
    }
}

impl FromStr for Version {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "1" | "1.0" => Ok(Self::V1),
            "2" | "2.0" | "3" | "3.0" | "3.1" => Ok(Self::V3),
            _ => Err(format!(
                "`{}` is no version of XPath; write 1.0 or 3.1",
                abridge(text)
            )),
        }
    }
}

impl<'de> Deserialize<'de> for Version {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(StringOrNumber)
    }
}

struct StringOrNumber;

impl Visitor<'_> for StringOrNumber {
    type Value = Version;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("1.0 or 3.1")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Version, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Version, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Version, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Version, E> {
        self.visit_str(&number.to_string())
    }
}
