//! The arguments that override the `reading` section of the settings.

use crate::xml::{SettingKind, Tolerance, Wrapper};
use crate::{Error, Reading};

#[derive(clap::Args, Default)]
pub(super) struct ReadingArgs {
    /// Refuse documents with harmless faults, such as white space before the declaration
    #[arg(long)]
    strict: bool,
    /// The encoding of documents that declare none and are not UTF-8, such as windows-1252
    #[arg(long, value_name = "LABEL")]
    fallback_encoding: Option<String>,
    /// Skip the five bytes that Schema Registry serializers put first
    #[arg(long)]
    skip_schema_registry_prefix: bool,
    #[arg(long, value_name = "KINDS", help = help_with::<Wrapper>("Take the XML out of these"))]
    unwrap: Vec<String>,
    /// The member of a JSON object that holds the XML; /payload by default
    #[arg(long, value_name = "POINTER")]
    json_pointer: Option<String>,
    #[arg(long, value_name = "KINDS", help = help_with::<Tolerance>("Read documents with these faults"))]
    tolerate: Vec<String>,
}

/// An option's help, which ends in the kinds that it takes.
fn help_with<K: SettingKind>(start: &str) -> String {
    format!("{start}: {}", K::choices())
}

impl ReadingArgs {
    pub fn apply_to(&self, reading: &mut Reading) -> Result<(), Error> {
        reading.strict |= self.strict;
        reading.skip_schema_registry_prefix |= self.skip_schema_registry_prefix;
        if let Some(label) = &self.fallback_encoding {
            reading.set_fallback_encoding(label)?;
        }
        if let Some(pointer) = &self.json_pointer {
            reading.set_json_pointer(pointer)?;
        }
        reading.add_unwrap(&self.unwrap)?;
        reading.add_tolerate(&self.tolerate)
    }
}
