//! The console, in headless Chromium against `demo --serve`. `console.js` is the user.

use std::path::Path;

use serde_json::{Value, json};

use crate::harness::{Client, Outgoing, Process, Site, find_tool, tests, tool, xsift};

tests! {
    Nothing + "node" + "playwright-core" + "chromium" => a_browser_can_use_the_console(),
}

const MARKUP: &str = "<img src=x onerror=alert(1)>";

fn a_browser_can_use_the_console() {
    let demo = Process::start("demo", xsift().args(["demo", "--serve"]));
    let (brokers, url) = (
        demo.wait_for_word_after("  Kafka  "),
        demo.wait_for_word_after("  HTTP   "),
    );
    let sender = Client::new(&brokers).sender(&[]);

    let record = |id, value: Value| Outgoing {
        partition: Some(0),
        ..Outgoing::new(id, value.to_string())
    };
    let marked_up = [
        record(
            MARKUP,
            json!({
                "subscriber": "reader", "xpath": format!("/note[. = '{MARKUP}']"),
                "owner": format!("owner {MARKUP}"), "description": format!("about {MARKUP}"),
            }),
        ),
        record(
            "everywhere",
            json!({
                "subscriber": "reader", "xpath_version": "3.1", "xpath": "not(/*[count(p:b) != $count])",
                "namespaces": {"p": "urn:a"}, "variables": {"count": 2},
            }),
        ),
        Site::subscription("broken", "reader", &format!("/note '{MARKUP}'")),
    ];
    let many = (0..60).map(|n| Site::subscription(&format!("bulk-{n:02}"), "bulk", "/nothing"));
    sender.send("xsift.subscriptions", marked_up.into_iter().chain(many));
    let documents = [
        format!("<note><![CDATA[{MARKUP}]]></note>"),
        MARKUP.to_owned(),
    ];
    sender.send("xsift.input", documents.map(|it| Outgoing::new(MARKUP, it)));

    let screenshots = Path::new(env!("CARGO_TARGET_TMPDIR")).join("console");
    let mut node = tool("node");
    node.args(["integration-tests/console.js", &url, MARKUP]);
    let browser = Process::start(
        "the browser",
        node.arg(find_tool("chromium").unwrap()).arg(screenshots),
    );

    browser.finish().success();
}
