//! The cases of the W3C's test suite for XPath 3.1, each as a filter with the answer that it wants.

use std::fs;
use std::path::PathBuf;

use serde_json::{Value, json};
use xsift::{Engine, Index, Limits, Matcher, Subscription};

use crate::harness::{project, tests};

const AUTO: Engine = Engine::Auto;
const SCAN: Engine = Engine::Scan;

tests! {
    XPathSuite => nearly_all_answers_are_right(AUTO),
    XPathSuite => nearly_all_answers_are_right(SCAN),
    XPathSuite => most_errors_are_raised(),
}

pub fn cases_file() -> PathBuf {
    std::env::var_os("QT3_CASES")
        .map_or_else(|| project("../shared/data/qt3/cases.jsonl"), PathBuf::from)
}

fn cases(wanting_errors: bool) -> Vec<Value> {
    let lines = fs::read_to_string(cases_file()).unwrap();
    let cases = lines
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap());
    let cases: Vec<_> = cases
        .filter(|case| (case["want"] == "error") == wanting_errors)
        .collect();
    assert!(!cases.is_empty());
    cases
}

/// Whether the filter matches the case's document. `None` if it is rejected, or fails.
fn answer(engine: Engine, xpath: &str, case: &Value) -> Option<bool> {
    let record = json!({"subscriber": "s", "xpath": xpath, "xpath_version": "3.1", "namespaces": case["namespaces"]});
    let subscription =
        Subscription::from_record(record.to_string().as_bytes(), &Limits::default()).ok()?;
    let (mut index, mut matcher) = (Index::new(engine), Matcher::default());
    index.insert("s", subscription);
    let document =
        fs::read(cases_file().with_file_name(case["document"].as_str().unwrap())).unwrap();
    let matches = matcher.find(&index, &document).ok()?;
    (matches.failures().count() == 0).then(|| matches.iter().count() == 1)
}

fn nearly_all_answers_are_right(engine: Engine) {
    let cases = cases(false);
    let (mut right, mut wrong) = (0, Vec::new());
    for case in &cases {
        let (xpath, wanted) = (
            case["xpath"].as_str().unwrap(),
            case["want"].as_bool().unwrap(),
        );
        // With its negation, so that no constant answer is right.
        let negation = format!("not(({xpath}))");
        match answer(engine, xpath, case).zip(answer(engine, &negation, case)) {
            Some(answers) if answers == (wanted, !wanted) => right += 1,
            Some(_) => wrong.push(&case["name"]),
            None => {}
        }
    }
    println!(
        "{engine:?}: of {} answers, {right} are right and {} wrong",
        cases.len(),
        wrong.len()
    );
    assert!(
        100 * right >= 97 * cases.len(),
        "{right} of {} are right",
        cases.len()
    );
    assert!(1000 * wrong.len() <= 2 * cases.len(), "{wrong:?}");
}

/// With `scan`, since an index may rule a filter out before it fails.
fn most_errors_are_raised() {
    let cases = cases(true);
    let fails = |case: &&Value| answer(SCAN, case["xpath"].as_str().unwrap(), case).is_none();
    let raised = cases.iter().filter(fails).count();
    println!("of {} errors, {raised} are raised", cases.len());
    assert!(
        10 * raised >= 9 * cases.len(),
        "{raised} of {}",
        cases.len()
    );
}
