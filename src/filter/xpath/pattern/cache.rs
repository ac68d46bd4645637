//! The patterns that one thread has compiled, in bounded memory.

use std::hash::BuildHasher;

use hashbrown::hash_table::Entry;
use hashbrown::{DefaultHashBuilder, HashTable};
use regex_automata::Input;
use regex_automata::meta::{self, Regex};
use regex_automata::nfa::thompson::pikevm::{self, PikeVM};
use regex_automata::util::captures::Captures;

use super::{PatternText, Syntax, compile, compile_nfa, parse, size};
use crate::Error;
use crate::filter::xpath::errors::dynamic_error;
use crate::text::abridge;

/// Twice what the patterns of one filter may compile to, so that those seldom evict one another.
const CACHE_BYTES: usize = 32 << 20;
/// The simple searcher takes about as long for so much text as the fast one takes to build.
const BYTES_WORTH_A_FAST_SEARCHER: usize = 1024;

#[derive(Default)]
pub(crate) struct PatternCache {
    patterns: HashTable<Compiled>,
    hasher: DefaultHashBuilder,
    /// The sum of [`Compiled::bytes`].
    bytes: usize,
}

pub(crate) struct Compiled {
    source: Box<str>,
    flags: Box<str>,
    syntax: Syntax,
    searcher: Searcher,
    /// How much text it has been given.
    searched_bytes: usize,
    cost: Cost,
    /// The memory of all this, as last measured.
    bytes: usize,
}

/// Each with its working memory, which grows as it is used.
enum Searcher {
    /// Quick to build. Most patterns of a large index are needed for only a few short texts.
    Simple(Box<(PikeVM, pikevm::Cache)>),
    Fast(Box<(Regex, meta::Cache)>),
}

/// What to charge to a filter's budget. It is the same whether the pattern was cached or not.
#[derive(Clone, Copy)]
struct Cost {
    compiled_bytes: usize,
    steps_per_byte: usize,
    may_read_ahead: bool,
}

impl PatternCache {
    /// Runs something with the pattern, which is compiled if it has not been.
    pub fn with<R>(
        &mut self,
        pattern: PatternText<'_>,
        run: impl FnOnce(&mut Compiled) -> Result<R, Error>,
    ) -> Result<R, Error> {
        if self.bytes > CACHE_BYTES {
            self.drop_half();
        }
        let is_same = |it: &Compiled| it.written() == pattern;
        let rehash = |it: &Compiled| self.hasher.hash_one(&*it.source);
        let hash = self.hasher.hash_one(pattern.source);
        let compiled = match self.patterns.entry(hash, is_same, rehash) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => place.insert(Compiled::new(pattern)?).into_mut(),
        };
        let result = run(compiled);
        let bytes = compiled.memory_usage();
        self.bytes = self.bytes + bytes - std::mem::replace(&mut compiled.bytes, bytes);
        result
    }

    /// The table's order is that of the hashes, so this drops patterns at random.
    #[cold]
    fn drop_half(&mut self) {
        self.patterns.retain(|it| {
            let is_kept = self.bytes <= CACHE_BYTES / 2;
            if !is_kept {
                self.bytes -= it.bytes;
            }
            is_kept
        });
    }
}

impl Compiled {
    fn new(pattern: PatternText<'_>) -> Result<Self, Error> {
        let tree = parse(pattern)?;
        let simple = compile_nfa(pattern.source, &tree)?;
        let cache = simple.create_cache();
        Ok(Self {
            source: pattern.source.into(),
            flags: pattern.flags.into(),
            syntax: pattern.syntax,
            cost: Cost {
                compiled_bytes: simple.get_nfa().memory_usage(),
                steps_per_byte: size::steps_per_byte(&tree),
                may_read_ahead: size::may_read_ahead(&tree),
            },
            searcher: Searcher::Simple(Box::new((simple, cache))),
            searched_bytes: 0,
            bytes: 0,
        })
    }

    fn written(&self) -> PatternText<'_> {
        PatternText {
            source: &self.source,
            flags: &self.flags,
            syntax: self.syntax,
        }
    }

    pub fn steps_to_compile(&self) -> usize {
        4096 + self.cost.compiled_bytes
    }

    pub fn steps_to_search(&self, text: &str) -> usize {
        text.len().saturating_mul(self.cost.steps_per_byte)
    }

    pub fn may_read_ahead(&self) -> bool {
        self.cost.may_read_ahead
    }

    /// Whether the pattern occurs in `text`.
    pub fn is_match(&mut self, text: &str) -> bool {
        let was_below = self.searched_bytes < BYTES_WORTH_A_FAST_SEARCHER;
        self.searched_bytes = self.searched_bytes.saturating_add(1 + text.len());
        if was_below && self.searched_bytes >= BYTES_WORTH_A_FAST_SEARCHER {
            // A pattern that is too large for the fast searcher keeps the simple one.
            _ = self.speed_up();
        }
        let input = Input::new(text).earliest(true);
        match &mut self.searcher {
            Searcher::Simple(simple) => simple.0.is_match(&mut simple.1, input),
            Searcher::Fast(fast) => fast.0.search_half_with(&mut fast.1, &input).is_some(),
        }
    }

    /// Gives `visit` each match and the text after it, for as long as it returns true.
    pub fn each_match(
        &mut self,
        text: &str,
        mut visit: impl FnMut(&Captures, &str) -> Result<bool, Error>,
    ) -> Result<(), Error> {
        if self.is_match("") {
            let message = format!(
                "the pattern '{}' matches the empty string",
                abridge(&self.source)
            );
            return Err(dynamic_error("FORX0003", message));
        }
        // Only the fast searcher knows where the groups are.
        let Searcher::Fast(fast) = &mut self.searcher else {
            self.speed_up()?;
            return self.each_match(text, visit);
        };
        let (regex, cache) = &mut **fast;
        let mut captures = regex.create_captures();
        let mut input = Input::new(text);
        loop {
            regex.search_captures_with(cache, &input, &mut captures);
            match captures.get_match() {
                Some(found) if !found.is_empty() && visit(&captures, &text[found.end()..])? => {
                    input.set_start(found.end());
                }
                _ => return Ok(()),
            }
        }
    }

    #[cold]
    fn speed_up(&mut self) -> Result<(), Error> {
        let regex = compile(&self.source, &parse(self.written())?)?;
        let cache = regex.create_cache();
        self.searcher = Searcher::Fast(Box::new((regex, cache)));
        Ok(())
    }

    fn memory_usage(&self) -> usize {
        /// A searcher's fixed parts, which it leaves out of its own count.
        const UNCOUNTED: usize = 4096;
        let searcher = match &self.searcher {
            Searcher::Simple(simple) => self.cost.compiled_bytes + simple.1.memory_usage(),
            Searcher::Fast(fast) => fast.0.memory_usage() + fast.1.memory_usage(),
        };
        size_of::<Self>() + self.source.len() + UNCOUNTED + searcher
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stays_within_its_memory_and_right_about_what_it_has_dropped() {
        let mut cache = PatternCache::default();
        let mut most_patterns = 0;
        for number in (0..6000).chain(0..10) {
            let mut is_match = |text: &str| {
                let source = format!("^x{number}y+$");
                let pattern = PatternText {
                    source: &source,
                    flags: "",
                    syntax: Syntax::Rust,
                };
                cache.with(pattern, |it| Ok(it.is_match(text))).unwrap()
            };
            assert!(is_match(&format!("x{number}yy")));
            assert!(!is_match(&format!("x{number}0y")));
            most_patterns = most_patterns.max(cache.patterns.len());
            assert!(cache.bytes < CACHE_BYTES + (1 << 20));
        }
        assert!(most_patterns < 6000);
        let bytes = cache.patterns.iter().map(Compiled::memory_usage);
        assert_eq!(bytes.sum::<usize>(), cache.bytes);
    }
}
