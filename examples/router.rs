//! Routes documents with the matcher alone, and changes a subscription while a worker runs.
//!
//! ```sh
//! cargo run --no-default-features --example router
//! ```

use std::sync::{RwLock, mpsc};
use std::thread;

use xsift::{Error, Index, Limits, Matcher, Subscription};

const SUBSCRIPTIONS: [(&str, &str); 3] = [
    (
        "large",
        "{subscriber: fraud, xpath: '/Payment[Amount > 100000]'}",
    ),
    (
        "urgent",
        "{subscriber: desk, keywords: 'urgent* AND NOT test'}",
    ),
    (
        "bare",
        r#"{subscriber: audit, grammar: "start: p\np -> Payment < _ >"}"#,
    ),
];

const LARGE: &str = "<Payment><Amount>250000</Amount><Note>Pay urgently</Note></Payment>";
const SMALL: &str = "<Payment><Amount>90</Amount></Payment>";

fn main() -> Result<(), Error> {
    let limits = Limits::default();
    let mut index = Index::default();
    for (id, record) in SUBSCRIPTIONS {
        index.insert(id, Subscription::from_record(record.as_bytes(), &limits)?);
    }
    let lower = Subscription::from_record(b"{subscriber: fraud, xpath: '//Amount > 50'}", &limits)?;

    // Threads share the index, and each has a matcher of its own.
    let index = &RwLock::new(index);
    let (documents, inbox) = mpsc::channel::<&str>();
    let (outbox, answers) = mpsc::channel();
    thread::scope(|scope| {
        scope.spawn(move || {
            let mut matcher = Matcher::default();
            let mut answers = inbox.iter().map(|it| route(&mut matcher, index, it));
            answers.try_for_each(|answer| outbox.send(answer))
        });
        let ask = move |document| {
            documents.send(document).expect("the worker is running");
            let answer = answers.recv().expect("the worker answers");
            println!("{document}\n  {answer}");
        };

        ask(LARGE);
        ask(SMALL);
        ask("<Payment><Amount>90</Payment>");
        println!("Lowering the threshold of `large`.");
        index
            .write()
            .expect("no thread has panicked")
            .insert("large", lower);
        ask(SMALL);
    });
    Ok(())
}

fn route(matcher: &mut Matcher, index: &RwLock<Index>, document: &str) -> String {
    let index = index.read().expect("no thread has panicked");
    match matcher.find(&index, document.as_bytes()) {
        Ok(matches) => {
            let describe = |it: xsift::Match<'_>| format!("{} ({})", it.subscriber(), it.id());
            let mut found: Vec<_> = matches.iter().map(describe).collect();
            found.sort();
            format!("goes to {}", found.join(", "))
        }
        Err(error) => format!("is refused as {}: {error}", error.code()),
    }
}
