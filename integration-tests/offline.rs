//! The commands that need no Kafka.

use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::{Finished, tests, xsift};

tests! {
    Nothing => match_reports_each_document_and_goes_on_after_a_refusal(),
    Nothing => bad_filters_and_settings_end_with_status_2(),
    Nothing => limits_and_reading_come_from_settings_and_options(),
    Nothing => explain_names_the_near_miss(),
    Nothing => locate_prints_a_match_while_the_pipe_is_still_open(),
    Nothing => a_closed_pipe_ends_quietly(),
    Nothing => bench_reports_every_field(),
    ConformanceSuite => conformance(),
}

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        std::fs::create_dir(folder.0.path().join("in")).unwrap();
        folder.write("in/1.xml", "<a><b>5</b></a>");
        folder.write("in/2.xml", "<a>\n<b></a>");
        folder.write("in/3.xml", " <?xml version='1.0'?><a xmlns='u'/>");
        folder.write("in/notes.txt", "not XML");
        std::os::unix::fs::symlink("nowhere", folder.0.path().join("in/link")).unwrap();
        folder.write("s.yaml", "- {id: z, subscriber: s, xpath: '/a[b > 1 and not(c)]'}\n- {id: 10, subscriber: s, keywords: 5}");
        folder
    }

    fn write(&self, name: &str, content: &str) {
        std::fs::write(self.0.path().join(name), content).unwrap();
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = xsift();
        command.args(arguments.split(' ')).current_dir(&self.0);
        command
    }

    fn run(&self, arguments: &str) -> Finished {
        Finished::run(&mut self.command(arguments))
    }
}

fn match_reports_each_document_and_goes_on_after_a_refusal() {
    let finished = Folder::new().run("match --subscriptions s.yaml --output json in gone.xml");
    let rows = finished.json_lines();
    let error = json!({"code": "malformed-xml", "message": "expected `</b>`, found `</a>`", "line": 2, "column": 4});
    assert_eq!(
        rows[..3],
        [
            json!({"document": "in/1.xml", "matches": ["10", "z"]}),
            json!({"document": "in/2.xml", "error": error}),
            json!({"document": "in/3.xml", "matches": []}),
        ]
    );
    assert_eq!(
        (rows.len(), &rows[3]["error"]["code"], finished.code),
        (4, &json!("unreadable-file"), Some(1))
    );
}

fn bad_filters_and_settings_end_with_status_2() {
    let folder = Folder::new();
    folder.write("bad.yaml", "limits:\n  filter_nesting: 5000");
    folder
        .run("match --xpath /a[ in")
        .refusal(&["column 4", "/a[\n       ^"]);
    folder
        .run("match --subscriptions in/notes.txt in")
        .refusal(&["notes.txt, line 1"]);
    folder
        .run("match --xpath /a --config bad.yaml in")
        .refusal(&["limits.filter_nesting", "5000", "128"]);
    folder
        .run("match --xpath /a --subscriptions s.yaml in")
        .refusal(&["cannot be used with"]);
    folder.run("match in").refusal(&["--xpath"]);
    folder
        .run("locate --xpath //@k in")
        .refusal(&["selects no elements"]);
    folder
        .run("explain --subscriptions s.yaml --id y in/1.xml")
        .refusal(&["no subscription `y`"]);
}

fn limits_and_reading_come_from_settings_and_options() {
    let folder = Folder::new();
    let code =
        |mut command: Command| Finished::run(&mut command).json_lines()[0]["error"]["code"].clone();
    let command = |more: &str| folder.command(&format!("match --xpath /* --output json {more}"));
    folder.write("strict.yaml", "reading: {strict: true}");
    assert_eq!(code(command("in/3.xml")), Value::Null);
    assert_eq!(code(command("in/3.xml --strict")), "strict");
    assert_eq!(code(command("in/3.xml --config strict.yaml")), "strict");
    let mut shallow = command("in/1.xml");
    shallow.env("XSIFT_LIMITS__DOCUMENT_DEPTH", "1");
    assert_eq!(code(shallow), "document-too-deep");
}

fn explain_names_the_near_miss() {
    let folder = Folder::new();
    let text = folder
        .run("explain --subscriptions s.yaml --id z in/3.xml")
        .success()
        .stdout;
    assert!(
        text.contains("the document has `a` in namespace u, the filter asks for no namespace"),
        "{text}"
    );
    let rows = folder
        .run("explain --xpath /p:a --ns p=u --output json in/3.xml")
        .success()
        .json_lines();
    assert_eq!(
        (&rows[0]["matched"], &rows[0]["selected"]),
        (&json!(true), &json!(["/a"]))
    );
}

fn locate_prints_a_match_while_the_pipe_is_still_open() {
    let folder = Folder::new();
    let mut command = folder.command("locate --xpath //b --output json -");
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut input, mut lines) = (
        child.stdin.take().unwrap(),
        BufReader::new(child.stdout.take().unwrap()).lines(),
    );
    let mut next = || serde_json::from_str::<Value>(&lines.next().unwrap().unwrap()).unwrap();
    input.write_all(b"<a>\n<b>").unwrap();
    assert_eq!(
        next(),
        json!({"document": "-", "id": "xpath", "element": 2, "line": 2, "decided_at": 7})
    );
    drop(input);
    assert_eq!(next()["error"]["code"], "truncated-document");
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

fn a_closed_pipe_ends_quietly() {
    let folder = Folder::new();
    folder.write("many.xml", &format!("<a>{}</a>", "<b/>".repeat(10_000)));
    for arguments in [
        "match --xpath /a in/1.xml",
        "locate --xpath //b --output json many.xml",
        "explain --xpath /a many.xml",
        "completions bash",
        "check-config",
        "--help",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = folder.command(arguments).stdout(writer).output().unwrap();
        assert_eq!(
            (output.status.code(), &*output.stderr),
            (Some(0), &b""[..]),
            "{arguments}"
        );
    }
}

fn bench_reports_every_field() {
    let finished = Folder::new().run("bench --subscriptions s.yaml --seconds 1 --output json in");
    assert!(
        finished.code == Some(1) && finished.stderr.contains("2.xml: left out"),
        "{}",
        finished.stderr
    );
    let report = &finished.json_lines()[0];
    let counts = [
        "subscriptions",
        "matches_per_document",
        "candidates_per_document",
    ];
    // The index decides the XPath alone. The keywords are evaluated on one document of two.
    assert_eq!(
        counts.map(|it| report[it].as_f64()),
        [2.0, 1.0, 0.5].map(Some)
    );
    for field in [
        "documents_per_s",
        "mb_per_s",
        "reader_mb_per_s",
        "cold_mb_per_s",
        "churn_mb_per_s",
        "load_s",
        "update_p99_us",
    ] {
        assert!(
            report[field].as_f64().is_some_and(|it| it > 0.0),
            "{field}: {report}"
        );
    }
    assert!(report["bytes_per_subscription"].is_number());
}

/// The W3C's cases, in the folders `well-formed` and `not-well-formed`. They are not in this project.
pub fn conformance_suite() -> PathBuf {
    let beside = || PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../shared/data/xmlconf");
    std::env::var_os("XMLCONF").map_or_else(beside, PathBuf::from)
}

fn conformance() {
    for (folder, count, field) in [
        ("well-formed", 767, "matches"),
        ("not-well-formed", 951, "error"),
    ] {
        let arguments = ["match", "--strict", "--xpath", "/*", "--output", "json"];
        let rows = Finished::run(
            xsift()
                .args(arguments)
                .arg(conformance_suite().join(folder)),
        )
        .json_lines();
        let wrong: Vec<_> = rows
            .iter()
            .filter(|row| row[field].is_null() || row[field] == json!([]))
            .collect();
        assert_eq!((rows.len(), wrong), (count, Vec::new()));
    }
}
