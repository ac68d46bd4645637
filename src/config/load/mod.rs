//! Settings from a file, then from the environment, with errors that say where and give away no
//! secret.

use std::cell::Cell;
use std::ffi::OsString;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::Settings;
use crate::text::{self, causes};
use crate::{Error, yaml};

const ENV_PREFIX: &str = "XSIFT_";
const ENV_SEPARATOR: &str = "__";

impl Settings {
    /// The defaults, overridden by the file, then by the environment, then by `brokers`.
    pub fn load(file: Option<&Path>, brokers: Option<&str>) -> Result<Self> {
        let mut settings = Self::load_offline(file)?;
        if let Some(brokers) = brokers {
            settings.kafka.brokers = brokers.to_owned();
        }
        settings.read_property_files()?;
        let Err(error) = settings.validate() else {
            return Ok(settings);
        };
        let in_file = file.and_then(|path| {
            let cause = Self::cause_of_invalid(&fs::read(path).ok()?, &error)?;
            Some(anyhow::Error::from(cause).context(path.display().to_string()))
        });
        Err(in_file.unwrap_or(error))
    }

    /// For a command that does not talk to Kafka, and so needs none of its secrets.
    pub fn load_offline(file: Option<&Path>) -> Result<Self> {
        let mut settings = match file {
            Some(path) => fs::read(path)
                .map_err(anyhow::Error::from)
                .and_then(|bytes| Self::from_yaml(&bytes))
                .with_context(|| path.display().to_string())?,
            None => Self::default(),
        };
        settings.apply_environment(std::env::vars_os())?;
        Ok(settings)
    }

    /// A warning for each variable that is ignored, but would set a key if it had its `__`.
    pub fn misspelt_variables() -> Vec<String> {
        let warning = |(name, _): (OsString, OsString)| {
            let name = name.to_str()?;
            Some(format!("{name} is ignored: write {}", respell(name)?))
        };
        std::env::vars_os().filter_map(warning).collect()
    }

    /// The invisible character or the comment in a file that makes validation fail with `error`.
    fn cause_of_invalid(bytes: &[u8], error: &anyhow::Error) -> Option<Error> {
        let fault = |text: &str| match yaml::from_str::<Option<Self>>(text) {
            Ok(settings) => {
                let invalid = settings?.validate().err()?;
                Some(Error::new("invalid-settings", invalid.to_string()))
            }
            Err(error) => Some(error),
        };
        let text = text::decode(bytes).ok()?;
        let of_file = fault(&text).filter(|it| it.message() == error.to_string())?;
        causes::of_yaml(&of_file, &text, fault)
    }

    fn from_yaml(bytes: &[u8]) -> Result<Self> {
        let text = text::decode(bytes)?;
        FAILED_KEY.take();
        let error = match yaml::from_str::<Option<Keyed>>(&text) {
            Ok(settings) => {
                return Ok(settings.map(|Keyed(settings)| settings).unwrap_or_default());
            }
            Err(error) => error,
        };
        let key = FAILED_KEY.take().filter(|key| key != "." && key != "?");
        let fault = |text: &str| yaml::from_str::<Option<Keyed>>(text).err();
        if let Some(cause) = causes::of_yaml(&error, &text, fault) {
            bail!("{cause}");
        }
        let line = error
            .line()
            .and_then(|number| text.lines().nth(number.checked_sub(1)?));

        let error = error.reword(|message| match &key {
            Some(key) if holds_secrets(key) => {
                let section = key.split('.').take(2).collect::<Vec<_>>().join(".");
                format!("{section}: expected a map that gives each property one plain value")
            }
            Some(key) => format!("{key}: {message}"),
            None => message.to_owned(),
        });
        match line.filter(|line| {
            key.as_deref()
                .is_some_and(|key| is_safe_to_quote(line, key))
        }) {
            Some(line) => bail!("{error}\n    {}", line.trim()),
            None => bail!("{error}"),
        }
    }

    /// Applies each variable like `XSIFT_KAFKA__BROKERS`. Those without a `__` are not settings:
    /// Kubernetes, for one, sets `XSIFT_PORT` for a service named xsift.
    fn apply_environment(
        &mut self,
        variables: impl Iterator<Item = (OsString, OsString)>,
    ) -> Result<()> {
        let mut variables: Vec<_> = variables.collect();
        variables.sort();
        for (name, value) in variables {
            let name = name.to_string_lossy();
            if let Some(key) = name
                .strip_prefix(ENV_PREFIX)
                .filter(|key| key.contains(ENV_SEPARATOR))
            {
                let value = value
                    .to_str()
                    .with_context(|| format!("{name}: the value is not UTF-8"))?;
                *self = self
                    .with(&key.to_lowercase(), value)
                    .with_context(|| name.to_string())?;
            }
        }
        Ok(())
    }

    /// These settings with one key changed. A variable has no type, so its text is tried as a
    /// string, as YAML, and as a list with commas.
    fn with(&self, key: &str, text: &str) -> Result<Self> {
        let mut path: Vec<String> = key.splitn(3, ENV_SEPARATOR).map(str::to_owned).collect();
        if let [_, map, property] = &mut path[..]
            && matches!(map.as_str(), "properties" | "property_files")
        {
            *property = property.replace(ENV_SEPARATOR, ".").replace('_', ".");
        }
        let attempt = |value: Value| {
            let mut tree = serde_json::to_value(self)?;
            let place = path.iter().try_fold(&mut tree, |node, name| {
                Some(
                    node.as_object_mut()?
                        .entry(name)
                        .or_insert_with(|| serde_json::json!({})),
                )
            });
            *place.with_context(|| format!("{} has no keys below it", path[..2].join(".")))? =
                value;
            anyhow::Ok(Self::deserialize(tree)?)
        };

        let as_yaml = yaml::from_str::<Value>(text).unwrap_or_else(|_| text.into());
        attempt(text.into())
            .or_else(|_| attempt(as_yaml))
            .or_else(|error| attempt(text.split(',').map(str::trim).collect()).map_err(|_| error))
            .map_err(|error| match holds_secrets(&path.join(".")) {
                true => anyhow!("set one property in each variable, as in {ENV_PREFIX}KAFKA__PROPERTIES__CLIENT_ID"),
                false => error,
            })
    }

    fn read_property_files(&mut self) -> Result<()> {
        for (name, path) in &self.kafka.property_files {
            let value = fs::read_to_string(path)
                .with_context(|| format!("kafka.property_files: {name}: {}", path.display()))?;
            self.kafka
                .properties
                .set(name, value.trim_end_matches(['\r', '\n']));
        }
        Ok(())
    }
}

/// The variable that was meant by one like `XSIFT_KAFKA_GROUP`, if it names a real key.
fn respell(variable: &str) -> Option<String> {
    /// Spells `words` as a path from `node` to a key, or to a property in one of the empty maps.
    fn path_in(node: &Value, words: &str) -> Option<String> {
        let keys = node.as_object()?;
        if keys.is_empty() {
            return Some(words.to_owned());
        }
        keys.iter().find_map(|(key, child)| {
            let key = key.to_uppercase();
            match words.strip_prefix(&key)? {
                "" => (!child.is_object()).then_some(key),
                rest => {
                    let below = path_in(child, rest.strip_prefix('_')?)?;
                    Some(format!("{key}{ENV_SEPARATOR}{below}"))
                }
            }
        })
    }

    let words = variable.strip_prefix(ENV_PREFIX)?;
    if words.contains(ENV_SEPARATOR) {
        return None;
    }
    let defaults = serde_json::to_value(Settings::default()).ok()?;
    Some(format!("{ENV_PREFIX}{}", path_in(&defaults, words)?))
}

fn holds_secrets(key: &str) -> bool {
    matches!(
        key.split('.').take(2).collect::<Vec<_>>()[..],
        ["kafka" | "subscriptions", "properties"]
    )
}

/// A line is quoted only if it is plainly one key and its value, in a section that has no
/// properties: a secret that is wrongly indented or named would still be near those.
fn is_safe_to_quote(line: &str, key: &str) -> bool {
    let Some((section, name)) = key.split_once('.') else {
        return false;
    };
    let is_that_key = line
        .trim_start()
        .strip_prefix(name)
        .is_some_and(|rest| rest.starts_with(':'));
    is_that_key
        && !name.contains('.')
        && !matches!(section, "kafka" | "subscriptions")
        && !line.contains(['{', '#'])
}

thread_local! {
    /// Where the last [`Keyed`] failed. A deserializer's error has no room for that.
    static FAILED_KEY: Cell<Option<String>> = const { Cell::new(None) };
}

struct Keyed(Settings);

impl<'de> Deserialize<'de> for Keyed {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        serde_path_to_error::deserialize(input)
            .map(Self)
            .map_err(|error| {
                FAILED_KEY.set(Some(error.path().to_string()));
                error.into_inner()
            })
    }
}

#[cfg(test)]
mod tests;
