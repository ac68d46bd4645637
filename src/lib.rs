//! Matches XML documents against many filters at once, at about the cost of reading them.
//!
//! An [`Index`] holds the subscriptions, and a [`Matcher`] reads documents and matches them:
//!
//! ```
//! use xsift::{Index, Limits, Matcher, Subscription};
//!
//! let mut index = Index::default();
//! let record = br#"{"subscriber": "fraud", "xpath": "//Payment[Amount > 100000]"}"#;
//! index.insert("large", Subscription::from_record(record, &Limits::default())?);
//!
//! let mut matcher = Matcher::default();
//! let matches = matcher.find(&index, b"<Payment><Amount>250000</Amount></Payment>")?;
//! let found: Vec<_> = matches.iter().map(|it| (it.id(), it.subscriber())).collect();
//! assert_eq!(found, [("large", "fraud")]);
//! # Ok::<(), xsift::Error>(())
//! ```
//!
//! `examples/router.rs` goes further: all three filter languages, a refused document, and an index
//! that changes while threads share it. The filter languages are described in `docs/`.
//!
//! The default feature `service` adds the `xsift` command and its Kafka router. Without it, the
//! crate needs neither Kafka, tokio nor a C compiler.

#![warn(missing_docs)]
// What only the service uses is checked for being used when the service is built.
#![cfg_attr(not(feature = "service"), allow(dead_code, unused_imports))]

mod error;
mod filter;
mod index;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod limits;
mod metadata;
mod router;
mod schema;
mod subscription;
mod table;
#[cfg(test)]
mod testing;
mod text;
mod xml;
mod yaml;

#[cfg(feature = "service")]
mod cli;
#[cfg(feature = "service")]
mod config;
#[cfg(feature = "service")]
mod http;
#[cfg(feature = "service")]
mod kafka;
#[cfg(feature = "service")]
mod telemetry;

#[cfg(feature = "service")]
#[doc(hidden)]
pub use cli::main;
pub use error::Error;
pub use index::Engine;
pub use limits::Limits;
pub use metadata::Metadata;
pub use subscription::{Index, Match, Matcher, Matches, Placement, Subscription};
pub use xml::Reading;
