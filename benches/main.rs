//! Regenerates the tables and the plot of `docs/performance.md` and `docs/performance-service.md`.

mod baselines;
mod data;
#[allow(unused, reason = "the tests use the rest")]
#[path = "../integration-tests/harness/mod.rs"]
mod harness;
mod matcher;
mod report;
mod service;

use std::cell::LazyCell;
use std::path::PathBuf;

use anyhow::Result;
use clap::{Parser, ValueEnum};
use data::Data;

/// Prints Markdown tables. Nothing else should run on the machine meanwhile.
#[derive(Parser)]
struct Args {
    /// What to measure; everything if none is given
    #[arg(value_enum)]
    sections: Vec<Section>,
    /// A folder of messages, in place of generated ones
    #[arg(long, value_name = "FOLDER")]
    documents: Option<PathBuf>,
    /// One large document for the linear paths, in place of a generated one
    #[arg(long, value_name = "FILE")]
    large: Option<PathBuf>,
    /// The DTD or XSD of the large document
    #[arg(long, value_name = "FILE", requires = "large")]
    schema: Option<PathBuf>,
    /// A folder with routing.jsonl, twig.jsonl and rulebook.jsonl for the messages, and
    /// linear.jsonl for the large document, in place of generated subscriptions
    #[arg(long, value_name = "FOLDER")]
    workloads: Option<PathBuf>,
    /// A folder of messages for `copy-loop-blend`, in place of generated ones
    #[arg(long, value_name = "FOLDER", requires = "blend")]
    stream: Option<PathBuf>,
    /// The subscriptions to those messages, as JSON Lines
    #[arg(long, value_name = "FILE", requires = "stream")]
    blend: Option<PathBuf>,
    #[command(flatten)]
    service: service::Options,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Section {
    /// 1,000,000 filters of each shape on messages that never repeat, and the plot
    Conjunctions,
    /// Other kinds of message, and the filters that do not suit the index
    Variations,
    /// XPath 3.1 beside 1.0, and a long list in a variable
    #[value(name = "xpath-3")]
    XPath3,
    /// Beside the crate a-tree
    ATree,
    /// Negated business rules
    RuleBook,
    /// Throughput, memory and changes from 10 to 1,000,000 filters with rare constants
    Routing,
    /// Memory under turnover, and under ever new names
    Memory,
    /// Linear paths, beside the static PMA and a shared NFA
    Linear,
    /// Tree patterns, by engine
    Twig,
    /// What a schema gains, by engine
    Pruning,
    /// Keyword subscriptions, beside the aho-corasick crate
    Keywords,
    /// Plain and wrapped documents, with all wrappers and faults allowed
    Reading,
    /// Time and memory for wide, deep and attribute-heavy documents
    Shapes,
    /// `locate` on a stream of 1 GB
    Stream,
    /// As `copy-loop`, with filters of all shapes on the stream of shipments
    CopyLoopBlend,
    /// The service, beside a loop that writes the same records with no XML work
    CopyLoop,
    /// The service, beside Kafka Streams with Saxon-HE
    Peer,
    /// The service under each guarantee, and with one and two workers and replicas
    Settings,
    /// The service's latency at half load
    Latency,
    /// The service's latency where each Produce request takes 3 ms, as with replicas
    SlowProduce,
    /// The service's latency with little traffic, under each guarantee
    IdleLatency,
    /// The service's memory with a backlog, and with the broker stalled
    Backlog,
    /// The service's time to ready with 1,000,000 subscriptions
    StartUp,
    /// The service's CPU time with 2,900 topics that were written to once
    IdleTopics,
    /// The service with 1,000 and 5,000 output topics
    Topics,
    /// `try` beside a bare consumer, and `backfill`, on 2 GB of input
    PastInput,
    /// `export` and `apply --dry-run` beside a replica's start, with 1,000,000 subscriptions
    Apply,
}

fn main() -> Result<()> {
    let args = Args::parse();
    if let Some(job) = &args.service.copy_job {
        return service::copy_loop::serve(job);
    }
    let data = Data::prepare(&args)?;
    let rig = LazyCell::new(|| service::Rig::start(&data, &data.messages, &args.service));
    let is_wanted = |it: &&Section| args.sections.is_empty() || args.sections.contains(it);
    Section::value_variants()
        .iter()
        .filter(is_wanted)
        .try_for_each(|section| match section {
            Section::Conjunctions => matcher::conjunctions::run(&data),
            Section::Variations => matcher::conjunctions::variations(&data),
            Section::XPath3 => matcher::xpath_3::run(),
            Section::ATree => matcher::a_tree::run(),
            Section::RuleBook => matcher::conjunctions::rule_book(&data),
            Section::Routing => matcher::routing::run(&data),
            Section::Memory => matcher::memory::run(&data),
            Section::Linear => matcher::linear::run(&data),
            Section::Twig => matcher::engines::twig(&data),
            Section::Pruning => matcher::engines::pruning(&data),
            Section::Keywords => matcher::keywords::run(&data),
            Section::Reading => matcher::reading::run(&data),
            Section::Shapes => matcher::shapes::run(),
            Section::Stream => matcher::stream::run(&data),
            Section::CopyLoopBlend => service::throughput::blend(&data, &args.service),
            Section::CopyLoop => service::throughput::copy_loop(&rig),
            Section::Peer => service::throughput::peer(&rig),
            Section::Settings => service::throughput::settings(&rig),
            Section::Latency => service::latency::run(&rig),
            Section::SlowProduce => service::replicated::slow_produce(&rig),
            Section::IdleLatency => service::replicated::idle_latency(&rig),
            Section::IdleTopics => service::replicated::idle_topics(&rig),
            Section::Backlog => service::footprint::backlog(&rig),
            Section::StartUp => service::footprint::start_up(&rig),
            Section::Topics => service::throughput::topics(&rig),
            Section::PastInput => service::commands::past_input(&rig),
            Section::Apply => service::commands::many_subscriptions(&rig),
        })
}
