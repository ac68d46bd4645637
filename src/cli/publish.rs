//! `xsift publish`: sends documents to the input topic, one record each.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};

use super::connection::Connection;
use super::{Output, SOME_REFUSED, inputs, note};
use crate::kafka::{Provisioner, Writer};
use crate::router::Record;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  xsift publish payment.xml inbox/
  cat payment.xml | xsift publish --key PAY-1001 -")]
pub struct Args {
    /// Files, folders of *.xml files, or `-` for standard input
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The key of every record, instead of its file's path
    #[arg(long)]
    key: Option<String>,
    /// One of topics.input, instead of the first
    #[arg(long)]
    topic: Option<String>,
    #[arg(long, short, value_enum, default_value_t)]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let cluster = args.connection.open()?;
    let settings = &cluster.clients.settings;
    let topic = args.topic.as_ref().unwrap_or(&settings.topics.input[0]);
    ensure!(
        settings.topics.input.contains(topic),
        "{topic} is not one of topics.input"
    );
    let files = inputs::expand(&args.paths)?;

    let rules = Provisioner::new(&cluster).require(topic)?;
    let mut writer = Writer::new(&cluster.clients)?;
    let mut published = 0;
    for path in &files {
        let key = args
            .key
            .as_deref()
            .map_or(path.as_os_str().as_encoded_bytes(), str::as_bytes);
        let document = inputs::read(path, &settings.limits);
        let record = document
            .as_ref()
            .map_err(Clone::clone)
            .map(|xml| Record::new(Some(key), Some(xml)));
        match record.and_then(|record| rules.admit(record)) {
            Ok(record) => {
                writer.send(topic, &rules, &record)?;
                published += 1;
            }
            Err(error) => note(format_args!("{}: {error}", path.display())),
        }
    }
    writer.flush()?;
    match args.output {
        Output::Text => note(format_args!("documents published to {topic}: {published}")),
        Output::Json => {
            let refused = files.len() - published;
            let summary =
                serde_json::json!({"topic": topic, "published": published, "refused": refused});
            writeln!(io::stdout(), "{summary}")?;
        }
    }
    Ok(if published < files.len() {
        SOME_REFUSED.into()
    } else {
        ExitCode::SUCCESS
    })
}
