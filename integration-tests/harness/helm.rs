//! The chart, as real Helm renders it.

use std::io::Write;

use serde_json::Value;
use tempfile::NamedTempFile;

use super::{Finished, tool};

/// Files of values, from the project's root.
pub const DEFAULT_VALUES: &str = "charts/xsift/values.yaml";
pub const ALL_OPTIONS: &str = "charts/xsift/ci/all-options-values.yaml";

/// Runs a Helm command on the chart, with a file of values and more on top.
pub fn helm(command: &[&str], values: &str, overrides: &Value) -> Finished {
    let overrides = file_of(&overrides.to_string(), ".json");
    let mut helm = tool("helm");
    helm.args(command)
        .args(["charts/xsift", "--values", values, "--values"]);
    Finished::run(helm.arg(overrides.path()))
}

pub fn file_of(text: &str, suffix: &str) -> NamedTempFile {
    let mut file = NamedTempFile::with_suffix(suffix).unwrap();
    file.write_all(text.as_bytes()).unwrap();
    file
}

pub fn yaml(text: &str) -> Value {
    serde_saphyr::from_str(text).unwrap()
}

pub struct Manifests(pub Vec<Value>);

impl Manifests {
    #[track_caller]
    pub fn render(values: &str, overrides: &Value) -> Self {
        let text = helm(&["template", "test"], values, overrides)
            .success()
            .stdout;
        Self(text.split("\n---\n").map(yaml).collect())
    }

    #[track_caller]
    pub fn of_kind(&self, kind: &str) -> &Value {
        self.0.iter().find(|it| it["kind"] == kind).expect(kind)
    }

    #[track_caller]
    pub fn config_map(&self, name: &str) -> &Value {
        let is_it = |it: &&Value| it["kind"] == "ConfigMap" && it["metadata"]["name"] == name;
        &self.0.iter().find(is_it).expect(name)["data"]
    }
}

/// The items of an array that may be left out.
pub fn items(array: &Value) -> &[Value] {
    array.as_array().map_or(&[], Vec::as_slice)
}

#[track_caller]
pub fn text(value: &Value) -> &str {
    value
        .as_str()
        .unwrap_or_else(|| panic!("{value} is no string"))
}
