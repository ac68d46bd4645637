//! Small grammars and trees, and their meaning by brute force from the definition.

use std::fmt;

use proptest::prelude::*;
use proptest::sample::select;

const SYMBOLS: usize = 3;

#[derive(Clone)]
pub struct Tree {
    pub name: char,
    pub has_attribute: bool,
    /// After the children.
    pub has_text: bool,
    pub children: Vec<Tree>,
}

#[derive(Clone)]
pub enum Regex {
    Empty,
    Any,
    Symbol(usize),
    Then(Box<[Regex; 2]>),
    Or(Box<[Regex; 2]>),
    Quantified(Box<Regex>, char),
}

#[derive(Clone, Debug)]
pub struct Rule {
    /// `*` for any.
    name: char,
    /// Whether the element must, or must not, have an attribute and text.
    attribute: Option<bool>,
    text: Option<bool>,
    content: Regex,
}

#[derive(Clone)]
pub struct Model {
    start: Regex,
    pub select: Vec<usize>,
    /// For each symbol.
    rules: Vec<Vec<Rule>>,
}

/// An element, as the child numbers that lead to it from the document.
pub type Address = [usize];

impl Model {
    pub fn derives(&self, tree: &Tree) -> bool {
        self.forest(&self.start, std::slice::from_ref(tree), None)
    }

    pub fn selects(&self, tree: &Tree, element: &Address) -> bool {
        self.forest(&self.start, std::slice::from_ref(tree), Some(element))
    }

    /// Whether there is a derivation, and one that labels `target` with a selected symbol.
    fn forest(&self, regex: &Regex, trees: &[Tree], target: Option<&Address>) -> bool {
        let derives = |symbol: Option<usize>, at: usize| {
            let below = target.and_then(|it| it.strip_prefix(&[at]));
            symbol.map_or(below.is_none(), |symbol| {
                self.tree(symbol, &trees[at], below)
            })
        };
        regex.ends(1, trees.len(), &derives) >> trees.len() == 1
    }

    fn tree(&self, symbol: usize, tree: &Tree, target: Option<&Address>) -> bool {
        let fits = |rule: &Rule| {
            (rule.name == '*' || rule.name == tree.name)
                && rule.attribute.is_none_or(|it| it == tree.has_attribute)
                && rule.text.is_none_or(|it| it == tree.has_text)
                && self.forest(
                    &rule.content,
                    &tree.children,
                    target.filter(|it| !it.is_empty()),
                )
        };
        (target != Some(&[]) || self.select.contains(&symbol))
            && self.rules[symbol].iter().any(fits)
    }

    /// The nearest grammar for which detection is promised to be the earliest: no text predicates,
    /// `_` only as `_*`, and no other way to cover unknown elements, for `*` needs a child.
    pub fn plain(mut self) -> Self {
        for rule in self.rules.iter_mut().flatten() {
            rule.text = None;
            rule.content.star_wildcards();
            if rule.name == '*' && rule.content.ends(1, 0, &|_, _| false) == 1 {
                rule.content = padded(Regex::Symbol(0));
            }
        }
        self
    }
}

impl Regex {
    /// Where matches can end that begin at `starts`; both are bit sets of offsets up to `length`.
    fn ends(
        &self,
        starts: u32,
        length: usize,
        derives: &dyn Fn(Option<usize>, usize) -> bool,
    ) -> u32 {
        let ends = |regex: &Self, starts| regex.ends(starts, length, derives);
        let one = |symbol| {
            let passed = (0..length).filter(|&at| starts >> at & 1 == 1 && derives(symbol, at));
            passed.map(|at| 2 << at).sum()
        };
        match self {
            Self::Empty => starts,
            Self::Any => one(None),
            Self::Symbol(symbol) => one(Some(*symbol)),
            Self::Then(both) => ends(&both[1], ends(&both[0], starts)),
            Self::Or(both) => ends(&both[0], starts) | ends(&both[1], starts),
            Self::Quantified(inner, mark) => {
                let mut all = ends(inner, starts);
                let mut new = all;
                while *mark != '?' && new != 0 {
                    new = ends(inner, new) & !all;
                    all |= new;
                }
                if *mark == '+' { all } else { all | starts }
            }
        }
    }

    fn star_wildcards(&mut self) {
        match self {
            Self::Empty | Self::Symbol(_) => {}
            Self::Any => *self = anything(),
            Self::Then(both) | Self::Or(both) => both.iter_mut().for_each(Self::star_wildcards),
            Self::Quantified(inner, _) => inner.star_wildcards(),
        }
    }
}

impl Tree {
    pub fn leaf(name: char) -> Self {
        Self {
            name,
            has_attribute: false,
            has_text: false,
            children: Vec::new(),
        }
    }

    /// For each tag in order, its element and whether it is the start tag.
    pub fn tags(&self, address: Vec<usize>) -> Vec<(Vec<usize>, bool)> {
        let mut tags = vec![(address.clone(), true)];
        for (number, child) in self.children.iter().enumerate() {
            tags.extend(child.tags([&address[..], &[number]].concat()));
        }
        tags.push((address, false));
        tags
    }

    /// Small documents that agree with this one up to a tag. `below` leads from here to its element.
    pub fn completions(&self, below: &Address, is_start_tag: bool) -> Vec<Self> {
        let beginnings: Vec<Vec<Self>> = match below.split_first() {
            None if !is_start_tag => return vec![self.clone()],
            None => vec![Vec::new()],
            Some((&open, below)) => {
                let last = self.children[open]
                    .completions(below, is_start_tag)
                    .into_iter();
                last.map(|it| [&self.children[..open], &[it]].concat())
                    .collect()
            }
        };
        let [a, b, unknown] = ['a', 'b', 'z'].map(Self::leaf);
        let nested = Self {
            children: vec![a],
            ..b
        };
        let endings = [
            (vec![], false),
            (vec![], true),
            (vec![unknown], false),
            (vec![nested], true),
        ];
        let complete = |beginning: &Vec<Self>| {
            endings.clone().map(|(ending, has_text)| Self {
                children: [beginning.clone(), ending].concat(),
                has_text,
                ..*self
            })
        };
        beginnings.iter().flat_map(complete).collect()
    }
}

fn anything() -> Regex {
    Regex::Quantified(Box::new(Regex::Any), '*')
}

fn then(first: Regex, second: Regex) -> Regex {
    Regex::Then(Box::new([first, second]))
}

fn padded(regex: Regex) -> Regex {
    then(anything(), then(regex, anything()))
}

fn regex() -> impl Strategy<Value = Regex> + Clone {
    let leaf = prop_oneof![
        6 => (0..SYMBOLS).prop_map(Regex::Symbol),
        1 => Just(Regex::Any),
        1 => Just(anything()),
    ];
    leaf.prop_recursive(3, 6, 2, |inner| {
        prop_oneof![
            (inner.clone(), inner.clone()).prop_map(|(a, b)| then(a, b)),
            [inner.clone(), inner.clone()].prop_map(|it| Regex::Or(Box::new(it))),
            (inner, select(&['*', '+', '?'][..]))
                .prop_map(|(it, mark)| Regex::Quantified(it.into(), mark)),
        ]
    })
}

pub fn models() -> impl Strategy<Value = Model> {
    let content = prop_oneof![
        1 => Just(Regex::Empty),
        2 => Just(anything()),
        3 => regex(),
        3 => regex().prop_map(padded),
        2 => regex().prop_map(|it| then(it, anything())),
    ];
    let predicate = || prop::option::weighted(0.15, any::<bool>());
    let rule = (
        select(&['a', 'b', '*'][..]),
        predicate(),
        predicate(),
        content,
    )
        .prop_map(|(name, attribute, text, content)| Rule {
            name,
            attribute,
            text,
            content,
        });
    let rules = prop::collection::vec(prop::collection::vec(rule, 1..4), SYMBOLS);
    (regex(), prop::collection::vec(0..SYMBOLS, 0..3), rules).prop_map(|(start, select, rules)| {
        Model {
            start,
            select,
            rules,
        }
    })
}

pub fn trees(depth: u32) -> BoxedStrategy<Tree> {
    let children = match depth {
        0 => Just(Vec::new()).boxed(),
        _ => prop::collection::vec(trees(depth - 1), 0..4).boxed(),
    };
    (select(&['a', 'b'][..]), any::<[bool; 2]>(), children)
        .prop_map(|(name, [has_attribute, has_text], children)| Tree {
            name,
            has_attribute,
            has_text,
            children,
        })
        .boxed()
}

/// As XML.
impl fmt::Debug for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "<{}{}>",
            self.name,
            if self.has_attribute { " k='x'" } else { "" }
        )?;
        self.children.iter().try_for_each(|it| it.fmt(f))?;
        write!(
            f,
            "{}</{}>",
            if self.has_text { "t" } else { "" },
            self.name
        )
    }
}

impl fmt::Debug for Regex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Empty => Ok(()),
            Self::Any => write!(f, "_"),
            Self::Symbol(symbol) => write!(f, "s{symbol}"),
            Self::Then(both) => write!(f, "{:?} {:?}", both[0], both[1]),
            Self::Or(both) => write!(f, "({:?} | {:?})", both[0], both[1]),
            Self::Quantified(inner, mark) => write!(f, "({inner:?}){mark}"),
        }
    }
}

/// As a filter.
impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "start: {:?}", self.start)?;
        for (at, symbol) in self.select.iter().enumerate() {
            write!(f, "{} s{symbol} ", if at == 0 { "select:" } else { "|" })?;
        }
        for (symbol, rules) in self.rules.iter().enumerate() {
            for rule in rules {
                write!(f, "\ns{symbol} -> {}", rule.name)?;
                for (wanted, test) in [(rule.text, "text() = 't'"), (rule.attribute, "@k = 'x'")] {
                    match wanted {
                        Some(true) => write!(f, "[{test}]")?,
                        Some(false) => write!(f, "[not({test})]")?,
                        None => {}
                    }
                }
                write!(f, " < {:?} >", rule.content)?;
            }
        }
        Ok(())
    }
}
