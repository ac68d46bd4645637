//! Finds the document of a dead letter, which may have been too large to keep in it.

use anyhow::Result;

use crate::Error;
use crate::kafka::{Cluster, Forbidden, TopicReader, record_of};
use crate::router::{Record, Source, header};

/// Hands over the input record, from the letter or else from the input topic, with its source.
/// The inner error says why there is none.
pub(super) fn with_document<T>(
    cluster: &Cluster,
    letter: &Record<'_>,
    take: impl FnOnce(Record<'_>, &Source<'_>) -> T,
) -> Result<Result<T, Error>> {
    let clients = &cluster.clients;
    let source = letter
        .header(header::SOURCE)
        .and_then(|source| source.parse::<Source>().ok());
    // Whoever can write a dead letter must not be able to aim a command at any topic.
    let is_input = |source: &Source<'_>| {
        clients
            .settings
            .topics
            .input
            .iter()
            .any(|input| *input == source.topic)
    };
    let Some(source) = source.filter(is_input) else {
        return Ok(Err(Error::new(
            "unknown-source",
            "its xsift-source does not name one of topics.input",
        )));
    };
    let Some(omitted) = letter.header(header::OMITTED) else {
        let timestamp = letter
            .header(header::TIMESTAMP)
            .and_then(|text| text.parse().ok());
        let document = Record {
            input_timestamp: timestamp.or(letter.timestamp),
            ..letter.clone()
        };
        return Ok(Ok(take(document, &source)));
    };

    let gone = || {
        Error::new(
            "source-gone",
            format!("it was too large to keep, and {source} is gone"),
        )
    };
    let Some(input) = cluster.find(&source.topic)? else {
        return Ok(Err(gone()));
    };
    let reader = TopicReader::open(clients, &clients.reader(), &source.topic, input.partitions)?;
    let taken = reader.fetch(&source, |original| {
        let original = record_of(original);
        // In a topic that has been created again, the offset is another document's.
        let is_another = omitted == "value" && original.key != letter.key;
        (!is_another).then(|| take(original, &source))
    });
    match taken {
        Err(error) if error.is::<Forbidden>() => {
            Ok(Err(Error::new("topic-forbidden", error.to_string())))
        }
        taken => Ok(taken?.flatten().ok_or_else(gone)),
    }
}
