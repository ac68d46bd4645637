//! Recursive descent from text to rules.
//!
//! Line ends mean nothing: a statement ends where the next `name ->` or `name:` begins. Labels are
//! handed whole to the XPath parser.

use hashbrown::HashMap;

use super::Grammar;
use super::label::RuleLabel;
use super::rules::{ANY, ChildPattern, Nonterminal, Rule, Rules, join};
use super::scan::{lookalike, name, name_test, predicate, skip_blanks};
use crate::filter::xpath::XPath;
use crate::filter::xpath::ast::Expr;
use crate::filter::xpath::lexer::syntax_error;
use crate::filter::xpath::pattern::PatternSizes;
use crate::filter::{NameTest, Namespaces, Symbol};
use crate::text::{abridge, did_you_mean, line_and_column};
use crate::xml::chars::is_space;
use crate::{Error, Limits};

type Result<T> = std::result::Result<T, Error>;

const MAX_RULES: usize = 1024;

pub(super) fn parse(text: &str, namespaces: Namespaces<'_>, limits: &Limits) -> Result<Grammar> {
    limits.check_filter_size(text.len())?;
    let mut parser = Parser {
        text,
        rest: skip_blanks(text),
        namespaces,
        limits,
        rules: Rules::empty(),
        names: Vec::new(),
        nonterminals: HashMap::new(),
        mentioned_at: Vec::new(),
        rules_at: Vec::new(),
        start_at: None,
        pattern_sizes: PatternSizes::default(),
    };
    parser.nonterminal("_", 0);
    parser.push_rule(Rule::any(), 0);
    while !parser.rest.is_empty() {
        parser.statement()?;
    }
    parser.finish()
}

struct Parser<'a> {
    text: &'a str,
    /// What is left of `text`. It never starts with white space or a comment.
    rest: &'a str,
    namespaces: Namespaces<'a>,
    limits: &'a Limits,
    rules: Rules,
    /// What the labels' symbols stand for.
    names: Vec<NameTest>,
    nonterminals: HashMap<&'a str, Nonterminal>,
    /// The offsets of each nonterminal's first mention, of each rule, and of `start`.
    mentioned_at: Vec<usize>,
    rules_at: Vec<usize>,
    start_at: Option<usize>,
    pattern_sizes: PatternSizes,
}

impl<'a> Parser<'a> {
    fn offset(&self) -> usize {
        self.text.len() - self.rest.len()
    }

    fn advance(&mut self, bytes: usize) {
        self.rest = skip_blanks(&self.rest[bytes..]);
    }

    fn eat(&mut self, mark: &str) -> bool {
        let found = self.rest.starts_with(mark);
        if found {
            self.advance(mark.len());
        }
        found
    }

    fn expect(&mut self, mark: &str, what: &str) -> Result<()> {
        self.eat(mark)
            .then_some(())
            .ok_or_else(|| self.expected(what))
    }

    fn error(&self, offset: usize, message: impl Into<String>) -> Error {
        syntax_error(self.text, offset, message)
    }

    fn expected(&self, what: &str) -> Error {
        let message = match self.rest.chars().next() {
            None => format!("expected {what}, but the grammar ends"),
            Some(first) => lookalike(first).unwrap_or_else(|| {
                let found = abridge(name(self.rest).unwrap_or(&self.rest[..first.len_utf8()]));
                let hint = match first {
                    ',' => "; a sequence is written with spaces alone",
                    '[' => "; a predicate belongs on a label, after `->`",
                    _ => "",
                };
                format!("expected {what}, found `{found}`{hint}")
            }),
        };
        self.error(self.offset(), message)
    }

    fn statement(&mut self) -> Result<()> {
        let offset = self.offset();
        let word = name(self.rest).ok_or_else(|| self.expected("a rule, `start:` or `select:`"))?;
        self.advance(word.len());
        if !self.eat(":") {
            return self.rule(word, offset);
        }
        match word {
            "start" if self.start_at.is_none() => {
                self.start_at = Some(offset);
                self.rules.start = self.choice(0)?;
                Ok(())
            }
            "select" if !self.rules.selects() => self.select(),
            "start" | "select" => {
                let message = format!("there is a `{word}:` already; join the two with `|`");
                Err(self.error(offset, message))
            }
            _ => {
                let (word, hint) = (abridge(word), did_you_mean(word, ["start", "select"]));
                let message = format!("`{word}:` is not `start:`, `select:` or `{word} ->`{hint}");
                Err(self.error(offset, message))
            }
        }
    }

    fn select(&mut self) -> Result<()> {
        loop {
            let offset = self.offset();
            match self.mention().ok_or_else(|| self.expected("a symbol"))? {
                ANY => {
                    let message = "`_` cannot be selected; select a symbol like `x -> * < _* >`";
                    return Err(self.error(offset, message));
                }
                nonterminal => self.rules.select.push(nonterminal),
            }
            if !(self.eat("|") || self.eat(",") || self.peek_mention().is_some()) {
                self.rules.select.sort_unstable();
                self.rules.select.dedup();
                return Ok(());
            }
        }
    }

    fn rule(&mut self, head: &'a str, offset: usize) -> Result<()> {
        self.expect("->", "`->`")?;
        let head = self.nonterminal(head, offset);
        if head == ANY {
            return Err(self.error(offset, "`_` is any element, and cannot be given a rule"));
        }
        if self.rules.rules.len() > MAX_RULES {
            let message = format!("the grammar has more than the limit of {MAX_RULES} rules");
            return Err(self.error(offset, message));
        }
        let label = self.label()?;
        self.expect("<", "the content (`< _* >` for any, `< >` for none)")?;
        let content = match self.rest.starts_with('>') {
            true => ChildPattern::Empty,
            false => self.choice(0)?,
        };
        self.expect(">", "`>`")?;
        self.push_rule(
            Rule {
                head,
                label,
                content,
            },
            offset,
        );
        Ok(())
    }

    fn push_rule(&mut self, rule: Rule, offset: usize) {
        self.rules.rules.push(rule);
        self.rules_at.push(offset);
    }

    fn label(&mut self) -> Result<RuleLabel> {
        let offset = self.offset();
        let mut length = name_test(self.rest).ok_or_else(|| self.expected("a name or `*`"))?;
        if &self.rest[..length] == "_" {
            return Err(self.error(offset, "the label for any name is `*`, not `_`"));
        }
        while let rest = self.rest[length..].trim_start_matches(is_space)
            && rest.starts_with('[')
        {
            let open = self.rest.len() - rest.len();
            let unclosed = || self.error(offset + open, "this `[` has no closing `]`");
            length = open + predicate(rest).ok_or_else(unclosed)?;
        }
        let XPath {
            mut expr, names, ..
        } = XPath::parse(&self.rest[..length], self.namespaces, self.limits)
            .map_err(|error| self.relocate(error, offset))?;
        expr.for_each_symbol(&mut |symbol| {
            let test = &names[symbol.index()];
            *symbol = Symbol::new(self.names.len(), test.lane());
            self.names.push(test.clone());
        });
        let Expr::Path(path) = expr else {
            unreachable!("a name test with predicates is a path of one step");
        };
        self.advance(length);
        RuleLabel::new(path.steps.into_vec().remove(0), &mut self.pattern_sizes)
            .map_err(|reason| self.error(offset, reason))
    }

    /// Places an error that counts from the label at `offset` within the whole grammar.
    fn relocate(&self, error: Error, offset: usize) -> Error {
        let (line, column) = line_and_column(self.text, offset);
        match (error.line().unwrap_or(1), error.column().unwrap_or(1)) {
            (1, within) => error.at(line, column + within - 1),
            (below, within) => error.at(line + below - 1, within),
        }
    }

    /// `depth` counts the parentheses around it.
    fn choice(&mut self, depth: usize) -> Result<ChildPattern> {
        let mut branches = vec![self.sequence(depth)?];
        while self.eat("|") {
            branches.push(self.sequence(depth)?);
        }
        Ok(join(branches, ChildPattern::Choice))
    }

    fn sequence(&mut self, depth: usize) -> Result<ChildPattern> {
        let mut parts = vec![self.quantified(depth)?];
        while self.rest.starts_with('(') || self.peek_mention().is_some() {
            parts.push(self.quantified(depth)?);
        }
        Ok(join(parts, ChildPattern::Sequence))
    }

    fn quantified(&mut self, depth: usize) -> Result<ChildPattern> {
        let inner = self.atom(depth)?;
        let mut optional = false;
        let mut repeats = false;
        while let Some(mark) = ["*", "+", "?"].into_iter().find(|mark| self.eat(mark)) {
            optional |= mark != "+";
            repeats |= mark != "?";
        }
        Ok(match optional || repeats {
            true => ChildPattern::Quantified {
                inner: Box::new(inner),
                optional,
                repeats,
            },
            false => inner,
        })
    }

    fn atom(&mut self, depth: usize) -> Result<ChildPattern> {
        let offset = self.offset();
        if !self.eat("(") {
            let element = self.mention().map(ChildPattern::Element);
            return element.ok_or_else(|| self.expected("a symbol, `_` or `(`"));
        }
        let limit = self.limits.filter_nesting.min(Limits::MOST_NESTING);
        if depth >= limit {
            let message = format!(
                "the parentheses nest deeper than the limit of {limit} (`limits.filter_nesting`)"
            );
            return Err(self.error(offset, message).recode("filter-too-deep"));
        }
        let inner = self.choice(depth + 1)?;
        self.expect(")", "`)`")?;
        Ok(inner)
    }

    /// The name that comes next, unless it begins a statement.
    fn peek_mention(&self) -> Option<&'a str> {
        let word = name(self.rest)?;
        let after = skip_blanks(&self.rest[word.len()..]);
        (!after.starts_with("->") && !after.starts_with(':')).then_some(word)
    }

    fn mention(&mut self) -> Option<Nonterminal> {
        let offset = self.offset();
        let word = self.peek_mention()?;
        self.advance(word.len());
        Some(self.nonterminal(word, offset))
    }

    fn nonterminal(&mut self, word: &'a str, offset: usize) -> Nonterminal {
        *self.nonterminals.entry(word).or_insert_with(|| {
            self.rules.nonterminals.push(word.into());
            self.mentioned_at.push(offset);
            self.mentioned_at.len() - 1
        })
    }

    fn finish(self) -> Result<Grammar> {
        let Some(start_at) = self.start_at else {
            let message = "the grammar has no `start:`, which says what the top element must be";
            return Err(self.error(0, message));
        };
        self.check_definitions()?;
        if let Err(excess) = self.rules.compile() {
            let offset = excess.rule.map_or(start_at, |rule| self.rules_at[rule]);
            return Err(self.error(offset, excess.to_string()));
        }
        let Self { rules, names, .. } = self;
        Ok(Grammar { rules, names })
    }

    fn check_definitions(&self) -> Result<()> {
        let Rules {
            nonterminals,
            rules,
            ..
        } = &self.rules;
        let mut defined = vec![false; nonterminals.len()];
        rules.iter().for_each(|rule| defined[rule.head] = true);
        let Some(undefined) = defined.iter().position(|&it| !it) else {
            return Ok(());
        };
        let word = abridge(&nonterminals[undefined]);
        let heads = nonterminals.iter().zip(defined).filter(|it| it.1);
        let hint = match did_you_mean(&word, heads.map(|it| it.0.as_str())) {
            none if none.is_empty() => format!("; for an element, add `{word} -> {word} < _* >`"),
            hint => hint,
        };
        let message = format!("the symbol `{word}` has no rule{hint}");
        Err(self.error(self.mentioned_at[undefined], message))
    }
}
