//! The `OTEL_` variables, their types in the specification, and the warnings about their values.
//!
//! A warning names the variable and never quotes its value, which may be a secret.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Context, Result};

/// The specification's largest integer. As a duration it is 24 days.
pub(super) const MAX_MILLISECONDS: u64 = i32::MAX as u64;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Signal {
    Traces,
    Metrics,
}

impl Signal {
    pub fn name(self) -> &'static str {
        match self {
            Self::Traces => "traces",
            Self::Metrics => "metrics",
        }
    }

    /// `OTEL_TRACES_EXPORTER` or its like.
    pub fn exporter_variable(self) -> String {
        format!("OTEL_{}_EXPORTER", self.name().to_ascii_uppercase())
    }
}

pub(super) struct EnvVariables {
    /// Without the blank ones, which count as unset.
    values: HashMap<String, OsString>,
    /// Each once, though both signals read the general variables.
    warnings: RefCell<Vec<String>>,
}

impl EnvVariables {
    pub fn new(environment: impl IntoIterator<Item = (OsString, OsString)>) -> Self {
        let values = environment
            .into_iter()
            .filter(|(_, value)| !value.as_encoded_bytes().trim_ascii().is_empty())
            .filter_map(|(name, value)| Some((name.into_string().ok()?, value)))
            .filter(|(name, _)| name.starts_with("OTEL_"))
            .collect();
        Self {
            values,
            warnings: RefCell::default(),
        }
    }

    pub fn get(&self, name: &str) -> Option<EnvVariable<'_>> {
        let (name, value) = self.values.get_key_value(name)?;
        Some(EnvVariable { name, value })
    }

    /// Those that set an option of the OTLP exporter: the signal's own, then the general one.
    pub fn options(&self, signal: Signal, option: &str) -> impl Iterator<Item = EnvVariable<'_>> {
        let signal = signal.name().to_ascii_uppercase();
        let own = self.get(&format!("OTEL_EXPORTER_OTLP_{signal}_{option}"));
        let general = self.get(&format!("OTEL_EXPORTER_OTLP_{option}"));
        own.into_iter().chain(general)
    }

    /// The first of [`Self::options`], for an option whose general value is no safe substitute for
    /// a bad one of the signal's own.
    pub fn option(&self, signal: Signal, option: &str) -> Option<EnvVariable<'_>> {
        self.options(signal, option).next()
    }

    /// The value of a variable, or `None` and a warning if it is not valid.
    pub fn value<T>(&self, name: &str, parser: impl Fn(&str) -> Result<T>) -> Option<T> {
        self.first_valid(self.get(name), parser)
    }

    /// The first value that is valid, with a warning for each before it.
    pub fn first_valid<'a, T>(
        &self,
        candidates: impl IntoIterator<Item = EnvVariable<'a>>,
        parser: impl Fn(&str) -> Result<T>,
    ) -> Option<T> {
        candidates.into_iter().find_map(|variable| {
            variable
                .parse(&parser)
                .inspect_err(|error| self.warn(format!("{error:#}; it is ignored")))
                .ok()
        })
    }

    pub fn warn(&self, warning: String) {
        let mut warnings = self.warnings.borrow_mut();
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    pub fn into_warnings(self) -> Vec<String> {
        self.warnings.into_inner()
    }
}

#[derive(Clone, Copy)]
pub(super) struct EnvVariable<'a> {
    pub name: &'a str,
    pub value: &'a OsStr,
}

impl<'a> EnvVariable<'a> {
    /// Parses the value without the space around it. An error starts with the variable's name.
    pub fn parse<T>(self, parser: impl FnOnce(&'a str) -> Result<T>) -> Result<T> {
        let text = self.value.to_str().context("the value is not UTF-8");
        text.and_then(|text| parser(text.trim()))
            .with_context(|| self.name.to_owned())
    }
}

/// Parses one of these words, in either case.
pub(super) fn one_of<T: Clone>(choices: &[(&str, T)]) -> impl Fn(&str) -> Result<T> {
    move |text| {
        let choice = choices
            .iter()
            .find(|(word, _)| text.eq_ignore_ascii_case(word));
        choice.map(|(_, value)| value.clone()).with_context(|| {
            let words: Vec<_> = choices.iter().map(|&(word, _)| word).collect();
            format!("expected `{}`", words.join("` or `"))
        })
    }
}

pub(super) fn boolean(text: &str) -> Result<bool> {
    one_of(&[("true", true), ("false", false)])(text)
}

pub(super) fn number<T>(range: RangeInclusive<T>) -> impl Fn(&str) -> Result<T>
where
    T: FromStr + PartialOrd + Display,
{
    move |text| {
        let number = text.parse().ok().filter(|number| range.contains(number));
        number.with_context(|| {
            format!(
                "expected a number from {} to {}",
                range.start(),
                range.end()
            )
        })
    }
}

/// Parses the milliseconds between two exports.
pub(super) fn interval(text: &str) -> Result<Duration> {
    number(1..=MAX_MILLISECONDS)(text).map(Duration::from_millis)
}

/// Parses a limit in milliseconds, where 0 stands for none.
pub(super) fn timeout(text: &str) -> Result<Duration> {
    Ok(match number(0..=MAX_MILLISECONDS)(text)? {
        0 => Duration::from_millis(MAX_MILLISECONDS),
        limit => Duration::from_millis(limit),
    })
}
