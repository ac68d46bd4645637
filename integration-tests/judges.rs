//! Seeded random filters get the answers of two other implementations of XPath.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::json;
use tempfile::TempDir;
use xsift::{Engine, Index, Limits, Matcher, Subscription};

use crate::harness::{Finished, fetch_jars, project, tests, tool};
use crate::random;

const FILTERS: usize = 3000;
const DOCUMENTS: usize = 40;

tests! {
    Nothing + "xmllint" => xpath_1_agrees_with_libxml2(),
    Nothing + "java" + "mvn" => xpath_3_agrees_with_saxon(),
}

/// By filter and then by document: whether it matches, or `None` if it raises an error.
type Answers = Vec<Vec<Option<bool>>>;

struct Trial {
    filters: Vec<String>,
    documents: Vec<PathBuf>,
    folder: TempDir,
}

impl Trial {
    fn new(filter: impl Strategy<Value = String>, document: impl Strategy<Value = String>) -> Self {
        let rng_seed = std::env::var("PROPTEST_RNG_SEED").map_or(1, |seed| seed.parse().unwrap());
        let mut runner = TestRunner::new(Config {
            rng_seed: RngSeed::Fixed(rng_seed),
            ..Config::default()
        });
        let filters = (0..FILTERS)
            .map(|_| filter.new_tree(&mut runner).unwrap().current())
            .collect();
        let folder = TempDir::new().unwrap();
        let write = |number| {
            let path = folder.path().join(format!("{number}.xml"));
            fs::write(&path, document.new_tree(&mut runner).unwrap().current()).unwrap();
            path
        };
        Self {
            filters,
            documents: (0..DOCUMENTS).map(write).collect(),
            folder,
        }
    }

    fn ours(&self, version: &str, engine: Engine) -> Answers {
        let (mut index, mut matcher) = (Index::new(engine), Matcher::default());
        for (number, xpath) in self.filters.iter().enumerate() {
            let record = json!({"subscriber": "s", "xpath": xpath, "xpath_version": version, "namespaces": random::prefixes()});
            let subscription =
                Subscription::from_record(record.to_string().as_bytes(), &Limits::default());
            index.insert(&number.to_string(), subscription.unwrap());
        }
        let mut answers = vec![vec![Some(false); DOCUMENTS]; FILTERS];
        for (number, path) in self.documents.iter().enumerate() {
            let matches = matcher.find(&index, &fs::read(path).unwrap()).unwrap();
            let matched = matches.iter().map(|it| (it, Some(true)));
            for (filter, answer) in matched.chain(matches.failures().map(|(it, _)| (it, None))) {
                answers[filter.id().parse::<usize>().unwrap()][number] = answer;
            }
        }
        answers
    }

    fn libxml2(&self) -> Answers {
        let bind = |(prefix, uri)| format!("setns {prefix}={uri}\n");
        // The shell has no position of its own.
        let evaluate = |xpath| format!("xpath boolean(self::node()[boolean({xpath})])\n");
        let commands = random::prefixes()
            .into_iter()
            .map(bind)
            .chain(self.filters.iter().map(evaluate));
        let script = self.folder.path().join("commands");
        fs::write(&script, commands.collect::<String>()).unwrap();
        let mut answers = vec![Vec::new(); FILTERS];
        for path in &self.documents {
            let mut xmllint = tool("xmllint");
            let output = xmllint
                .arg("--shell")
                .arg(path)
                .stdin(File::open(&script).unwrap())
                .output()
                .unwrap();
            let printed = String::from_utf8(output.stdout).unwrap();
            let values: Vec<_> = printed.split("Object is a Boolean : ").skip(1).collect();
            assert_eq!(
                values.len(),
                FILTERS,
                "{}",
                String::from_utf8_lossy(&output.stderr)
            );
            for (of_filter, value) in answers.iter_mut().zip(values) {
                of_filter.push(Some(value.starts_with("true")));
            }
        }
        answers
    }

    fn saxon(&self) -> Answers {
        let filters = self.folder.path().join("filters");
        fs::write(&filters, self.filters.join("\n")).unwrap();
        let mut java = tool("java");
        java.arg("--class-path")
            .arg(fetch_jars("integration-tests/saxon/pom.xml").join("*"))
            .arg(project("integration-tests/saxon/Judge.java"))
            .arg(filters)
            .args(&self.documents);
        let printed = Finished::run(&mut java).success().stdout;
        let answer = |letter| (letter != 'E').then_some(letter == '1');
        printed
            .lines()
            .map(|line| line.chars().map(answer).collect())
            .collect()
    }

    /// Asserts that no answers differ, and returns the share for which only one side has an error.
    fn compare(&self, ours: &Answers, theirs: &Answers) -> f64 {
        let (mut matches, mut one_sided, mut wrong) = (0, 0, Vec::<(&String, &Path, bool)>::new());
        assert_eq!(ours.len(), theirs.len());
        for ((xpath, ours), theirs) in self.filters.iter().zip(ours).zip(theirs) {
            for ((path, ours), theirs) in self.documents.iter().zip(ours).zip(theirs) {
                match (*ours, *theirs) {
                    (Some(ours), Some(theirs)) if ours != theirs => wrong.push((xpath, path, ours)),
                    (Some(true), Some(_)) => matches += 1,
                    (Some(false), Some(_)) | (None, None) => {}
                    (Some(_), None) | (None, Some(_)) => one_sided += 1,
                }
            }
        }
        if let Some((xpath, path, ours)) = wrong.iter().min_by_key(|(xpath, ..)| xpath.len()) {
            let document = fs::read_to_string(path).unwrap();
            panic!(
                "{} answers differ; we say {ours} of {xpath} on {document}",
                wrong.len()
            );
        }
        assert!(10 * matches > FILTERS * DOCUMENTS, "only {matches} match");
        one_sided as f64 / (FILTERS * DOCUMENTS) as f64
    }
}

/// Whether it is plain XPath 1.0, and fits a line of xmllint's shell.
fn suits_xmllint(xpath: &str) -> bool {
    let additions = ["*:", "ends-with", "upper-case", "matches"];
    xpath.len() < 360 && !additions.iter().any(|it| xpath.contains(it))
}

fn xpath_1_agrees_with_libxml2() {
    let filter = random::filter().prop_filter("not for xmllint", |xpath| suits_xmllint(xpath));
    let trial = Trial::new(filter, random::document());
    let theirs = trial.libxml2();
    for engine in [Engine::Auto, Engine::Scan] {
        assert_eq!(trial.compare(&trial.ours("1.0", engine), &theirs), 0.0);
    }
}

fn xpath_3_agrees_with_saxon() {
    // Against XPath, Saxon takes a node with the text NaN to be greater than any number.
    let document = random::typed_document().prop_map(|xml| xml.replace("NaN", "INF"));
    let trial = Trial::new(random::filter_of_version_3(), document);
    let theirs = trial.saxon();
    trial.compare(&trial.ours("3.1", Engine::Auto), &theirs);
    // XPath leaves the order of evaluation open, and so which errors are met.
    let one_sided = trial.compare(&trial.ours("3.1", Engine::Scan), &theirs);
    assert!(one_sided < 0.05, "{one_sided}");
}
