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
mod tests {
    use super::*;

    fn from_yaml(text: &str) -> Result<Settings, String> {
        let settings = Settings::from_yaml(text.as_bytes());
        settings
            .and_then(|settings| settings.validate().map(|()| settings))
            .map_err(|e| format!("{e:#}"))
    }

    fn from_environment(variables: &[(&str, &str)]) -> Result<Settings, String> {
        let mut settings = Settings::default();
        let variables = variables
            .iter()
            .map(|&(name, value)| (name.into(), value.into()));
        settings
            .apply_environment(variables)
            .map(|()| settings)
            .map_err(|e| format!("{e:#}"))
    }

    #[test]
    fn the_example_gives_every_key_its_default() {
        let example = include_str!("../../config/xsift.yaml");
        assert_eq!(
            yaml::from_str::<Value>(example).unwrap(),
            serde_json::json!(Settings::default())
        );
        assert_eq!(from_yaml(example), Ok(Settings::default()));
    }

    #[test]
    fn a_file_may_say_nothing() {
        for text in [
            "",
            "\u{feff}",
            "# nothing\r\n",
            "---\n",
            "{}",
            "kafka:\n  properties:\ntopics:\n",
        ] {
            assert_eq!(from_yaml(text), Ok(Settings::default()), "{text:?}");
        }
    }

    #[test]
    fn a_property_keeps_the_text_it_was_given() {
        let text = "kafka:\r\n  properties:\r\n    linger.ms: 20\r\n    check.crcs: true\r\n    sasl.password: 0010\r\n";
        let properties = from_yaml(text).unwrap().kafka.properties;
        let expected = [
            ("check.crcs", "true"),
            ("linger.ms", "20"),
            ("sasl.password", "0010"),
        ];
        assert_eq!(properties.iter().collect::<Vec<_>>(), expected);
    }

    #[test]
    fn an_error_names_the_key() {
        for (text, expected) in [
            (
                "\ndelivery:\n  guarantee: twice",
                &[
                    "line 3",
                    "delivery.guarantee",
                    "exactly-once",
                    "guarantee: twice",
                ][..],
            ),
            (
                "topics:\n  inputs: [a]",
                &["line 2", "topics.inputs", "inputs: [a]"],
            ),
            (
                "limits:\n  document_depth: deep",
                &["line 2", "limits.document_depth"],
            ),
            ("topics: {input: []}", &["topics.input"]),
            ("topics: {input: [a b]}", &["topics.input", "' '"]),
            (
                "topics: {status: xsift_input}",
                &["topics.status", "topics.input"],
            ),
            ("topics: {output_prefix: ''}", &["topics.output_prefix"]),
            (
                "kafka: {properties: {lingr.ms: 5}}",
                &["kafka.properties", "lingr.ms"],
            ),
            (
                "kafka: {properties: {acks: 1}}",
                &["kafka.properties", "acks", "lost"],
            ),
        ] {
            let error = from_yaml(text).unwrap_err();
            assert!(
                expected.iter().all(|part| error.contains(part)),
                "{text}: {error}"
            );
        }
    }

    #[test]
    fn every_number_may_be_in_quotes() {
        fn set_numbers(node: &mut Value, number: &Value) {
            match node {
                Value::Number(_) => *node = number.clone(),
                Value::Object(keys) => keys.values_mut().for_each(|it| set_numbers(it, number)),
                _ => {}
            }
        }
        let optional = "topics: {partitions: 1, replication_factor: 1}\nmatching: {workers: 1}";
        let [plain, quoted] = [Value::from(2), Value::from("2")].map(|number| {
            let mut tree = serde_json::json!(from_yaml(optional).unwrap());
            set_numbers(&mut tree, &number);
            from_yaml(&tree.to_string()).unwrap()
        });
        assert_eq!(plain, quoted);
        assert_eq!(quoted.matching.worker_count(), 2);
    }

    #[test]
    fn quotes_change_neither_the_syntax_nor_the_range_of_a_number() {
        for quote in ["", "'"] {
            let read = |section: &str, key: &str, number: &str| {
                from_yaml(&format!("{section}:\n  {key}: {quote}{number}{quote}"))
            };
            for (written, value) in [("1_000", 1000), ("0x10", 16), ("0o17", 15), ("+5", 5)] {
                let settings = read("limits", "document_depth", written).unwrap();
                assert_eq!(settings.limits.document_depth, value);
            }
            for (section, key, number) in [
                ("limits", "document_depth", "-1"),
                ("limits", "document_depth", "1.5"),
                ("limits", "document_depth", "2 MiB"),
                ("limits", "document_depth", ""),
                ("limits", "filter_nesting", "129"),
                ("matching", "workers", "0"),
                ("delivery", "producers", "256"),
            ] {
                let error = read(section, key, number).unwrap_err();
                assert!(error.contains(&format!("{section}.{key}")), "{error}");
            }
        }
        assert_eq!(from_yaml("matching: {workers: ~}"), Ok(Settings::default()));
    }

    #[test]
    fn an_invisible_character_or_a_comment_is_named_with_its_place() {
        for (text, expected) in [
            (
                "http:\n\u{A0}\u{A0}console: true",
                "line 2, column 1: there is a no-break space (U+00A0)",
            ),
            (
                "http:\n  console:\u{A0}true",
                "line 2, column 11: there is a no-break space",
            ),
            (
                "limits:\n  filter_bytes: 9\u{202F}",
                "line 2, column 18: there is a narrow no-break",
            ),
            (
                "# a\u{A0}b\nht\u{200B}tp: {}",
                "line 2, column 3: there is a zero-width space (U+200B)",
            ),
            (
                "kafka:\n  properties:\n    sasl.password:\u{A0}x",
                "line 3, column 19: there is a no-break",
            ),
            (
                "{\"http\": {\n  // off\n  \"console\": false}}",
                "line 2, column 3: this is a `//` comment",
            ),
            (
                "/* a */ {\"http\": {}}",
                "line 1, column 1: this is a `/* */` comment",
            ),
            (
                "http:\n  // off\n  console: false",
                "line 2, column 3: `//` starts no comment in YAML",
            ),
            (
                "kafka: {group: a\u{A0}b}\nhtp: {}",
                "line 2, column 1: htp: unknown field",
            ),
        ] {
            let error = from_yaml(text).unwrap_err();
            assert!(error.starts_with(expected), "{text:?}: {error}");
        }
        assert_eq!(
            from_yaml("kafka: {group: a\u{A0}b}").unwrap().kafka.group,
            "a\u{A0}b"
        );
    }

    #[test]
    fn an_invisible_character_in_a_property_s_name_is_placed() {
        let text = "kafka:\n  properties:\n    linger.ms\u{200B}: 5";
        let error = Settings::from_yaml(text.as_bytes())
            .unwrap()
            .validate()
            .unwrap_err();
        assert_eq!(
            Settings::cause_of_invalid(text.as_bytes(), &error)
                .unwrap()
                .to_string(),
            "line 3, column 14: there is a zero-width space (U+200B) here; delete it"
        );
    }

    #[test]
    fn an_error_never_shows_a_secret() {
        for text in [
            "kafka:\n  properties: sasl.password=hunter2",
            "kafka:\n  properties:\n    sasl.password: [hunter2]",
            "kafka:\n  properties:\n    sasl.password: \"hunter2",
            "kafka:\n  properties:\n    sasl.password: *hunter2",
            "kafka:\n  properties:\n    sasl.pasword: hunter2",
            "kafka:\n  properties:\n  sasl.password: hunter2",
            "sasl.password: hunter2",
            "http:\n  sasl.password: hunter2",
            "{kafka: {properties: {sasl.password: hunter2}}, topics: {create: maybe}}",
        ] {
            let error = from_yaml(text).unwrap_err();
            assert!(!error.contains("hunter2"), "{error}");
        }
        let error = from_environment(&[("XSIFT_KAFKA__PROPERTIES", "hunter2")]).unwrap_err();
        assert!(!error.contains("hunter2"), "{error}");
        let settings =
            from_environment(&[("XSIFT_KAFKA__PROPERTIES__SASL_PASSWORD", "hunter2")]).unwrap();
        assert!(!format!("{settings:?}").contains("hunter2"));
    }

    #[test]
    fn the_environment_sets_keys_of_every_type() {
        let from_variables = from_environment(&[
            ("XSIFT_KAFKA__GROUP", "007"),
            ("XSIFT_KAFKA__PROPERTIES__SASL_PASSWORD", "[1, 2"),
            ("XSIFT_TOPICS__INPUT", "a, b"),
            ("XSIFT_TOPICS__CREATE", "false"),
            ("XSIFT_TOPICS__PARTITIONS", "6"),
            ("XSIFT_DELIVERY__GUARANTEE", "exactly-once"),
            ("XSIFT_PORT", "tcp://xsift:9464"),
        ]);
        let text = "kafka: {group: '007', properties: {sasl.password: '[1, 2'}}\n\
                    topics: {input: [a, b], create: false, partitions: 6}\n\
                    delivery: {guarantee: exactly-once}";
        assert_eq!(from_variables.unwrap(), from_yaml(text).unwrap());
        assert_eq!(
            from_environment(&[("XSIFT_TOPICS__INPUT", "[a, b]")])
                .unwrap()
                .topics
                .input,
            ["a", "b"]
        );
    }

    #[test]
    fn a_variable_with_single_underscores_is_respelt_as_one_that_works() {
        for right in [
            "XSIFT_KAFKA__GROUP",
            "XSIFT_TOPICS__DEAD_LETTERS",
            "XSIFT_MATCHING__WORKERS",
            "XSIFT_MATCHING__PRUNING__MAX_SUBSTITUTES",
            "XSIFT_KAFKA__PROPERTIES__SASL_PASSWORD",
            "XSIFT_KAFKA__PROPERTY_FILES__SASL_PASSWORD",
        ] {
            assert_eq!(respell(&right.replace("__", "_")).as_deref(), Some(right));
            assert_eq!(respell(right), None);
            assert_ne!(
                from_environment(&[(right, "7")]).unwrap(),
                Settings::default()
            );
        }
        for no_key in [
            "XSIFT_PORT",
            "XSIFT_PORT_9464_TCP_ADDR",
            "XSIFT_SERVICE_HOST",
            "XSIFT_KAFKA_PORT",
            "XSIFT_KAFKA_SERVICE_HOST",
            "XSIFT_KAFKA",
            "XSIFT_CONFIG",
            "XSIFT_LOG_FORMAT",
        ] {
            assert_eq!(respell(no_key), None, "{no_key}");
        }
    }

    #[test]
    fn a_bad_variable_is_named() {
        for name in [
            "XSIFT_TOPICS__CREATE",
            "XSIFT_TOPICS__CRATE",
            "XSIFT_TOPIC__CREATE",
            "XSIFT_HTTP__LISTEN__X",
        ] {
            assert!(
                from_environment(&[(name, "maybe")])
                    .unwrap_err()
                    .starts_with(name)
            );
        }
    }
}
