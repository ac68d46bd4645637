//! `xsift apply`: makes the subscriptions on Kafka those of some files.

mod answers;
mod files;
mod plan;
mod report;

use std::io::{self, BufWriter, Write};
use std::panic::resume_unwind;
use std::path::PathBuf;
use std::process::ExitCode;
use std::thread;

use anyhow::{Result, ensure};
use clap::builder::NonEmptyStringValueParser;

use self::answers::Answers;
use self::plan::Plan;
pub(super) use self::plan::check_owner;
use super::connection::Connection;
use super::{Output, SOME_REFUSED, note};
use crate::kafka::subscriptions::{self, Snapshot};
use crate::kafka::{Cluster, Forbidden};

#[derive(clap::Args)]
#[command(after_help = "\
Nothing is published unless every subscription is valid, and the changes take effect together.

Examples:
  xsift apply subscriptions.yaml --brokers kafka:9092
  xsift apply teams/fraud/ --owner fraud --prune --dry-run")]
pub struct Args {
    /// Files of JSON Lines, a JSON array or YAML; folders of them; or `-` for standard input
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Label the subscriptions as this owner's
    #[arg(long, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    owner: Option<String>,
    /// Delete that owner's other subscriptions
    #[arg(long, requires = "owner")]
    prune: bool,
    /// Show what would change, and publish nothing
    #[arg(long)]
    dry_run: bool,
    /// Take over subscriptions that have another owner
    #[arg(long)]
    force: bool,
    /// Do not wait for the service to accept the changes
    #[arg(long)]
    no_wait: bool,
    #[arg(long, short, value_enum, default_value_t)]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let cluster = args.connection.open()?;
    let settings = &cluster.clients.settings;
    let (wanted, snapshot) = thread::scope(|scope| {
        let snapshot = scope.spawn(|| subscriptions::snapshot(&cluster));
        let wanted = files::read(&args, settings);
        (
            wanted,
            snapshot.join().unwrap_or_else(|panic| resume_unwind(panic)),
        )
    });
    let wanted = wanted?;
    ensure!(
        !(args.prune && wanted.is_empty()),
        "the files have no subscriptions, so --prune would delete all of the owner's; \
         use `xsift unsubscribe` if that is meant"
    );
    let snapshot = match snapshot {
        Err(error) if args.owner.is_some() || args.dry_run => return Err(error),
        snapshot => unless_forbidden(snapshot)?.unwrap_or_default(),
    };
    let plan = Plan::new(wanted, &snapshot, &args, &settings.limits)?;

    let offsets = match args.dry_run {
        true => Vec::new(),
        false => subscriptions::publish(&cluster, &plan.changes)?,
    };
    let answers = ask_service(&cluster, &plan, &offsets, &args);

    // A closed pipe must not hide a rejection.
    let mut out = BufWriter::new(io::stdout().lock());
    let printed =
        report::print(&plan, &snapshot, &answers, &args, &mut out).and_then(|()| out.flush());
    match answers.report(&plan) {
        0 => Ok(printed.map(|()| ExitCode::SUCCESS)?),
        _rejections => Ok(SOME_REFUSED.into()),
    }
}

/// Someone who may write subscriptions and not read them can still publish, unchecked.
pub(super) fn unless_forbidden(snapshot: Result<Snapshot>) -> Result<Option<Snapshot>> {
    match snapshot {
        Err(error) if error.is::<Forbidden>() => {
            note(format_args!(
                "warning: nothing is checked against the subscriptions on Kafka: {error}"
            ));
            Ok(None)
        }
        snapshot => snapshot.map(Some),
    }
}

/// By now the changes are published, so a failure here is only a warning.
fn ask_service<'p>(cluster: &Cluster, plan: &'p Plan, offsets: &[i64], args: &Args) -> Answers<'p> {
    let published = plan.changes.iter().zip(offsets);
    let published = published.filter_map(|((id, definition), &offset)| {
        definition.as_ref().map(|_| (id.as_str(), offset))
    });
    let unchanged = plan
        .unchanged
        .iter()
        .map(|(id, offset)| (id.as_str(), *offset));
    let mut answers = Answers::new(published.chain(unchanged));
    let should_wait = !args.dry_run && !args.no_wait;
    match answers.read(cluster, should_wait) {
        Err(error) => note(format_args!(
            "warning: the service's answers cannot be read: {error:#}"
        )),
        Ok(()) if should_wait && answers.missing() > 0 => note(format_args!(
            "warning: no answer from the service for {} of the subscriptions; is it running? \
             `xsift list` will show their states",
            answers.missing()
        )),
        Ok(()) => {}
    }
    answers
}
