//! Which topic a subscriber's deliveries go to, and which topics no subscriber may have.

use std::borrow::Cow;

use crate::Error;

const MAX_TOPIC_NAME_BYTES: usize = 249;

/// Maps subscribers to output topics.
#[derive(Clone, Debug)]
pub(crate) struct TopicNames {
    output_prefix: String,
    /// The input and control topics.
    reserved: Vec<String>,
}

impl TopicNames {
    pub fn new<'a>(output_prefix: &str, reserved: impl IntoIterator<Item = &'a str>) -> Self {
        Self {
            output_prefix: output_prefix.to_owned(),
            reserved: reserved.into_iter().map(str::to_owned).collect(),
        }
    }

    /// The topic of a subscriber that has passed [`Self::check`].
    pub fn output(&self, subscriber: &str) -> String {
        [&self.output_prefix, subscriber].concat()
    }

    pub fn is_output(&self, topic: &str) -> bool {
        topic.starts_with(&self.output_prefix) && !self.reserved.iter().any(|name| name == topic)
    }

    /// Refuses a subscriber whose topic could not exist, or is not an output topic.
    pub fn check(&self, subscriber: &str) -> Result<(), Error> {
        let topic = self.output(subscriber);
        check_topic_name(&topic).map_err(|why| {
            Error::new(
                "invalid-subscriber",
                format!("the output topic's name {why}"),
            )
        })?;
        match self.reserved.iter().find(|name| fold(name) == fold(&topic)) {
            Some(name) => Err(Error::new(
                "reserved-subscriber",
                format!(
                    "the output topic {topic} would clash with the input or control topic {name}"
                ),
            )),
            None => Ok(()),
        }
    }
}

/// Says what is wrong with a topic name, as the end of a sentence.
pub(crate) fn check_topic_name(name: &str) -> Result<(), String> {
    let is_legal = |c: &char| c.is_ascii_alphanumeric() || matches!(c, '.' | '_' | '-');
    if let Some(c) = name.chars().find(|c| !is_legal(c)) {
        Err(format!(
            "holds {c:?}; Kafka allows ASCII letters, digits, '.', '_' and '-'"
        ))
    } else if name.len() > MAX_TOPIC_NAME_BYTES {
        Err(format!(
            "has {} characters; Kafka allows {MAX_TOPIC_NAME_BYTES}",
            name.len()
        ))
    } else if matches!(name, "" | "." | "..") {
        Err(format!("cannot be {name:?}"))
    } else if name.starts_with("__") {
        Err("starts with \"__\", which marks Kafka's own topics".to_owned())
    } else {
        Ok(())
    }
}

/// Kafka refuses to hold two topics whose names fold to the same string.
pub(crate) fn fold(name: &str) -> Cow<'_, str> {
    if name.contains('.') {
        name.replace('.', "_").into()
    } else {
        name.into()
    }
}

/// Whether some other name folds to the same string.
pub(crate) fn can_collide(name: &str) -> bool {
    name.contains(['.', '_'])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_subscriber_reaches_only_output_topics() {
        let names = TopicNames::new("x.", ["x.input", "x.dead_letters"]);
        let code = |subscriber: &str| names.check(subscriber).err().map(|e| e.code().to_owned());

        assert_eq!(code("fraud"), None);
        assert_eq!(code(&"a".repeat(247)), None);
        assert_eq!(code(&"a".repeat(248)).unwrap(), "invalid-subscriber");
        assert_eq!(code("a/b").unwrap(), "invalid-subscriber");
        assert_eq!(code("input").unwrap(), "reserved-subscriber");
        assert_eq!(code("dead.letters").unwrap(), "reserved-subscriber");
        assert!(TopicNames::new("_", []).check("_consumer_offsets").is_err());
    }
}
