//! The console, in headless Chromium against `demo --serve`. `console.js` is the user.

use std::path::Path;
use std::thread;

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

    let marked_up = [
        Site::subscription(MARKUP, "reader", &format!("/note[. = '{MARKUP}']")),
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

    // Traffic, for the plot to show.
    thread::scope(|scope| {
        let watcher = scope.spawn(|| browser.finish().success());
        while !watcher.is_finished() {
            sender.send("xsift.input", [Outgoing::new("k", "<other/>")]);
        }
    });
}
