//! Works out what `apply` has to publish, and whether it may.

use anyhow::{Result, bail};
use hashbrown::HashSet;

use super::Args;
use super::files::Wanted;
use crate::Limits;
use crate::cli::list::one_line;
use crate::cli::note;
use crate::kafka::subscriptions::{Change, Snapshot, Stored, collisions};
use crate::subscription::Definition;

#[derive(Default)]
pub(super) struct Plan {
    /// In the order of the files, and then the deletions by id.
    pub changes: Vec<Change>,
    /// Each id with the offset of its record.
    pub unchanged: Vec<(String, i64)>,
    /// The warnings that have been printed, each after its id.
    pub warnings: HashSet<(String, String)>,
}

impl Plan {
    /// Prints every change that is refused, and fails if there is any.
    pub fn new(
        wanted: Vec<Wanted>,
        snapshot: &Snapshot,
        args: &Args,
        limits: &Limits,
    ) -> Result<Self> {
        let deletions = match &args.owner {
            Some(owner) if args.prune => others_of(owner, &wanted, snapshot),
            _ => Vec::new(),
        };
        let mut plan = Self::default();
        let mut refusals = Vec::new();
        for Wanted {
            id,
            definition,
            warnings,
        } in wanted
        {
            plan.warnings
                .extend(warnings.into_iter().map(|warning| (id.clone(), warning)));
            match snapshot.get(id.as_str()) {
                Some(stored) if is_same(stored, &definition) => {
                    plan.unchanged.push((id, stored.position.offset));
                }
                stored => {
                    if let Err(why) = check_owner(stored.filter(|_| !args.force), &definition) {
                        refusals.push((id.clone(), why));
                    }
                    plan.changes.push((id, Some(definition)));
                }
            }
        }
        plan.changes.extend(deletions);

        let collisions = collisions(snapshot, &plan.changes, limits);
        refusals.extend(
            collisions
                .into_iter()
                .map(|(id, error)| (id, error.to_string())),
        );
        for (id, why) in &refusals {
            note(one_line(&format!("error: subscription `{id}`: {why}")));
        }
        match refusals.len() {
            0 => Ok(plan),
            count => bail!("nothing was published, because {count} of the changes cannot be made"),
        }
    }
}

/// Comparing bytes is quicker, and nearly always enough.
fn is_same(stored: &Stored, definition: &Definition) -> bool {
    serde_json::to_vec(definition).is_ok_and(|value| *value == *stored.value)
        || stored.definition().is_ok_and(|old| old == *definition)
}

/// Deletions of the owner's subscriptions that are not wanted.
fn others_of(owner: &str, wanted: &[Wanted], snapshot: &Snapshot) -> Vec<Change> {
    let wanted: HashSet<&str> = wanted.iter().map(|wanted| wanted.id.as_str()).collect();
    let is_owned = |stored: &Stored| {
        stored
            .definition()
            .is_ok_and(|old| old.owner.as_deref() == Some(owner))
    };
    let others = snapshot
        .iter()
        .filter(|(id, stored)| !wanted.contains(id.as_str()) && is_owned(stored));
    let mut deletions: Vec<Change> = others.map(|(id, _)| (id.to_string(), None)).collect();
    deletions.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    deletions
}

/// Says why a definition may not replace what is stored, unless that is forced. An owner can adopt
/// a subscription that has none, if it keeps its subscriber: otherwise it is likely another team's.
pub(in crate::cli) fn check_owner(stored: Option<&Stored>, new: &Definition) -> Result<(), String> {
    let Some(Ok(old)) = stored.map(Stored::definition) else {
        return Ok(());
    };
    match (&old.owner, &new.owner) {
        (before, after) if before == after => Ok(()),
        (None, _) if old.subscriber == new.subscriber => Ok(()),
        (None, _) => Err(format!(
            "it exists for the subscriber `{}`, without an owner; choose another id, or take it over with --force",
            old.subscriber
        )),
        (Some(owner), Some(_)) => Err(format!(
            "it belongs to `{owner}`; choose another id, or take it over with --force"
        )),
        (Some(owner), None) => Err(format!(
            "it belongs to `{owner}`; give that as --owner, or remove the owner with --force"
        )),
    }
}
