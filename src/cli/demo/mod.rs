//! `xsift demo`: the real service on an embedded broker, routing a few samples.

mod traffic;

use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use serde_json::json;
use tracing::level_filters::LevelFilter;

use super::Output;
use super::dead_letters::describe;
use super::run::serve;
use crate::config::Settings;
use crate::kafka::{
    Clients, Cluster, EmbeddedBroker, Provisioner, Writer, read_topic, record_of, subscriptions,
};
use crate::router::{Record, header};
use crate::subscription::Definition;
use crate::telemetry::{self, Telemetry};

macro_rules! samples {
    ($($name:literal),*) => { &[$(($name, include_bytes!(concat!("samples/", $name)))),*] };
}

type Samples = &'static [(&'static str, &'static [u8])];

const FIRST: Samples = samples![
    "payment-large-usd.xml",
    "payment-small-eur.xml",
    "invoice.xml",
    "alert-flood.xml",
    "alert-test.xml",
    "payment-malformed.xml"
];
const AFTER_THE_CHANGE: Samples = samples!["payment-mid-eur.xml"];

const PAYMENT: (&str, &str) = ("p", "urn:iso:std:iso:20022:tech:xsd:pacs.008.001.08");
const INVOICE: (&str, &str) = (
    "cbc",
    "urn:oasis:names:specification:ubl:schema:xsd:CommonBasicComponents-2",
);
const ALERT: (&str, &str) = ("cap", "urn:oasis:names:tc:emergency:cap:1.2");

/// An id, a subscriber and a filter.
type Example = (&'static str, &'static str, SampleFilter);

#[derive(Clone, Copy)]
enum SampleFilter {
    XPath(&'static str),
    Keywords(&'static str),
    Grammar(&'static str),
}

const SUBSCRIPTIONS: &[Example] = &[
    (
        "large-payments",
        "fraud",
        SampleFilter::XPath("//p:IntrBkSttlmAmt[. > 100000 and @Ccy = 'USD']"),
    ),
    (
        "euro-payments",
        "treasury",
        SampleFilter::XPath("//p:IntrBkSttlmAmt[@Ccy = 'EUR']"),
    ),
    (
        "large-invoices",
        "treasury",
        SampleFilter::XPath("/*:Invoice[.//cbc:PayableAmount >= 5000]"),
    ),
    (
        "severe-alerts",
        "operations",
        SampleFilter::XPath("/cap:alert[cap:status = 'Actual']/cap:info[cap:severity = 'Severe']"),
    ),
    (
        "river-news",
        "newsdesk",
        SampleFilter::Keywords("river NEAR/4 bank* AND NOT exercise"),
    ),
    ("one-transfer", "audit", SampleFilter::Grammar(ONE_TRANSFER)),
];
/// A header, one transfer in dollars, and nothing else.
const ONE_TRANSFER: &str = "start: file
file -> p:Document < batch >
batch -> * < _ transfer >
transfer -> p:CdtTrfTxInf < usd _* >
usd -> *[@Ccy = 'USD'] < >";
const CHANGE: &[Example] = &[(
    "large-payments",
    "fraud",
    SampleFilter::XPath("//p:IntrBkSttlmAmt[. > 10000]"),
)];

const PATIENCE: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  xsift demo
  xsift demo --serve --listen 127.0.0.1:9464")]
pub struct Args {
    /// Stay up afterwards with traffic flowing, for other commands and clients to use
    #[arg(long)]
    serve: bool,
    /// The address for the console, health and metrics; port 0 takes a free one
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:0")]
    listen: String,
    #[arg(long, short, value_enum, default_value_t)]
    output: Output,
}

pub fn run(args: Args) -> Result<ExitCode> {
    telemetry::init_logs(LevelFilter::ERROR, None)?;
    let mut settings = Settings::default();
    let broker = EmbeddedBroker::start(settings.topics.fixed().map(|(_, topic)| topic))?;
    settings.kafka.brokers.clone_from(&broker.address);
    settings.http.listen = args.listen;
    // The embedded broker always sits out a fetch's wait, even when a record arrives.
    settings.kafka.properties.set("fetch.wait.max.ms", "10");
    let clients = Clients::new(settings);

    serve(&clients, async |address, telemetry| {
        let cluster = Cluster::new(&clients)?;
        let mut demo = Demo {
            cluster,
            telemetry,
            published: 0,
            output: args.output,
        };
        let demo = tokio::task::spawn_blocking(move || demo.play().map(|()| demo)).await??;
        if args.serve {
            let (brokers, url) = (&broker.address, format!("http://{address}"));
            let addresses = match args.output {
                Output::Json => json!({"brokers": brokers, "console": url}).to_string(),
                Output::Text => format!(
                    "\nServing until Ctrl-C.\n  Kafka  {brokers}\n  HTTP   {url} (the console)\n\n\
                     In another terminal, try:\n  xsift list --brokers {brokers}\n  xsift tail fraud --brokers {brokers}"
                ),
            };
            writeln!(io::stdout(), "{addresses}")?;
            tokio::task::spawn_blocking(move || traffic::flow(&demo.cluster)).await??;
        }
        Ok(())
    })?;
    Ok(ExitCode::SUCCESS)
}

struct Demo {
    cluster: Cluster,
    telemetry: Arc<Telemetry>,
    published: u64,
    output: Output,
}

impl Demo {
    fn play(&mut self) -> Result<()> {
        let out: &mut Box<dyn Write> = &mut match self.output {
            Output::Text => Box::new(io::stdout()),
            Output::Json => Box::new(io::sink()),
        };
        writeln!(
            out,
            "xsift is running against an embedded Kafka broker.\n\n1. Subscribe"
        )?;
        self.subscribe(SUBSCRIPTIONS, out)?;
        writeln!(out, "\n2. Publish")?;
        self.publish(FIRST, out)?;
        writeln!(out, "\n3. Change a subscription, and publish at once")?;
        self.subscribe(CHANGE, out)?;
        self.publish(AFTER_THE_CHANGE, out)?;
        writeln!(out, "\n4. What each topic received")?;
        self.show_topics(out)
    }

    fn subscribe(&self, examples: &[Example], out: &mut impl Write) -> Result<()> {
        let mut changes = Vec::new();
        for &(id, subscriber, filter) in examples {
            let mut definition = Definition {
                subscriber: subscriber.into(),
                ..Definition::default()
            };
            let (language, field, text) = match filter {
                SampleFilter::XPath(text) => ("xpath", &mut definition.xpath, text),
                SampleFilter::Keywords(text) => ("keywords", &mut definition.keywords, text),
                SampleFilter::Grammar(text) => ("grammar", &mut definition.grammar, text),
            };
            *field = Some(text.into());
            let indented = text.replace('\n', &format!("\n{:45}", ""));
            writeln!(
                out,
                "   {id:<15} for {subscriber:<11} {language:<9} {indented}"
            )?;
            let is_used = |(prefix, _): &(&str, _)| text.contains(&format!("{prefix}:"));
            let namespaces = [PAYMENT, INVOICE, ALERT].into_iter().filter(is_used);
            definition.namespaces = namespaces
                .map(|(prefix, uri)| (prefix.into(), uri.into()))
                .collect();
            changes.push((id.to_owned(), Some(definition)));
        }
        subscriptions::publish(&self.cluster, &changes).map(drop)
    }

    /// Returns when the service has dealt with them all.
    fn publish(&mut self, samples: Samples, out: &mut impl Write) -> Result<()> {
        let topic = &self.cluster.clients.settings.topics.input[0];
        let rules = Provisioner::new(&self.cluster).require(topic)?;
        let mut writer = Writer::new(&self.cluster.clients)?;
        for &(name, xml) in samples {
            writeln!(out, "   {name}")?;
            writer.send(
                topic,
                &rules,
                &Record::new(Some(name.as_bytes()), Some(xml)),
            )?;
            self.published += 1;
        }
        writer.flush()?;

        let deadline = Instant::now() + PATIENCE;
        while self.telemetry.counters.documents() < self.published {
            ensure!(
                Instant::now() < deadline,
                "the samples were not routed: {}",
                self.telemetry.health.reasons().join("; ")
            );
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(())
    }

    fn show_topics(&self, out: &mut impl Write) -> Result<()> {
        let topics = &self.cluster.clients.settings.topics;
        let mut outputs: Vec<_> = SUBSCRIPTIONS
            .iter()
            .map(|(_, subscriber, _)| topics.names().output(subscriber))
            .collect();
        outputs.dedup();
        for topic in outputs.iter().chain([&topics.dead_letters]) {
            let mut lines = Vec::new();
            read_topic(&self.cluster, topic, |message| {
                let record = record_of(message);
                let why = match record.header(header::ERROR) {
                    Some(error) => describe(&serde_json::from_str(error)?),
                    None => record
                        .header(header::SUBSCRIPTIONS)
                        .unwrap_or_default()
                        .to_owned(),
                };
                let key = String::from_utf8_lossy(record.key.unwrap_or_default());
                lines.push(format!("{key:<22} {why}"));
                if self.output == Output::Json {
                    let source = record.header(header::SOURCE);
                    writeln!(
                        io::stdout(),
                        "{}",
                        json!({"topic": topic, "key": key, "source": source})
                    )?;
                }
                Ok(())
            })?;
            lines.sort();
            writeln!(out, "   {topic}")?;
            lines
                .iter()
                .try_for_each(|line| writeln!(out, "      {line}"))?;
        }
        Ok(())
    }
}
