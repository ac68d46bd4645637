//! Filter pruning: Algorithm 5.4 of the thesis, extended to tree patterns as in its section 7.1.5.
//!
//! A filter becomes a list of alternatives, each a special case of it: a name in place of `*`, or
//! a path in place of `//`. Only the parts that must be true for the filter to be are rewritten,
//! never those under `not` or another function. So an alternative cannot match a document that the
//! filter does not, whatever the schema says. The graph is trusted only for the list being complete.

mod budget;
mod canonical;
mod path;
mod substitutes;

use serde::{Deserialize, Serialize};

use self::budget::PruningBudget;
use self::canonical::PruningSymbols;
use self::path::PathUse;
use super::graph::{Graph, State, States};
use crate::filter::NameTest;
use crate::filter::xpath::XPath;
use crate::filter::xpath::ast::{Expr, Type};
use crate::yaml::number;

/// An operator that would make more alternatives than this is left as it is.
const MOST_ALTERNATIVES: usize = 128;

/// How far filters are pruned: the `matching.pruning` section of the settings.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Pruning {
    /// A `*` or `//` that stands for more names or paths than this is left as it is.
    #[serde(deserialize_with = "number::required")]
    pub max_substitutes: usize,
    /// How many of a filter's `*` and `//` may be replaced, counted from its start.
    #[serde(deserialize_with = "number::required")]
    pub pruning_count: usize,
}

impl Default for Pruning {
    fn default() -> Self {
        Self {
            max_substitutes: 10,
            pruning_count: 10,
        }
    }
}

pub(super) fn prune(graph: &Graph, filter: &XPath, pruning: &Pruning) -> Option<XPath> {
    let mut pruner = Pruner {
        graph,
        pruning,
        names: &filter.names,
        symbols: PruningSymbols::new(&filter.names, &graph.elements),
        budget: PruningBudget::default(),
    };
    let context = States::of(State::DOCUMENT);
    let alternatives = pruner.condition(&filter.expr, &context, 0)?;
    let changed = alternatives
        .iter()
        .any(|alternative| alternative.replaced > 0);
    let alternatives = alternatives
        .into_iter()
        .map(|alternative| alternative.form)
        .collect();
    changed.then(|| pruner.symbols.filter(alternatives))
}

/// One special case of a part of a filter.
struct SpecialCase<T> {
    form: T,
    /// The operators that have been replaced, from the filter's start to the end of this part.
    replaced: usize,
}

struct Pruner<'a> {
    graph: &'a Graph,
    pruning: &'a Pruning,
    names: &'a [NameTest],
    symbols: PruningSymbols<'a>,
    budget: PruningBudget,
}

type Alternatives = Vec<SpecialCase<Expr>>;

impl Pruner<'_> {
    /// The alternatives for an expression that is taken as a boolean.
    fn condition(
        &mut self,
        expr: &Expr,
        context: &States,
        replaced: usize,
    ) -> Option<Alternatives> {
        match expr {
            Expr::Path(path) => self.path(path, PathUse::Existence, context, replaced),
            Expr::Or(all) | Expr::Union(all) => self.disjunction(all, context, replaced),
            Expr::And(all) => self.conjunction(all, context, replaced),
            // A comparison holds of a node-set if it does of one node, unless it is with a boolean.
            Expr::Compare(comparison, both) => {
                let (path, comparison, other) = match &**both {
                    [Expr::Path(path), other] => (path, *comparison, other),
                    [other, Expr::Path(path)] => (path, comparison.mirrored(), other),
                    _ => return self.unchanged(expr, replaced),
                };
                if other.result_type() == Type::Boolean {
                    return self.unchanged(expr, replaced);
                }
                let paths = self.path(path, PathUse::Values, context, replaced)?;
                let compare = |SpecialCase { form, replaced }| {
                    let form =
                        Expr::Compare(comparison, Box::new([form, self.budget.copy(other)?]));
                    Some(SpecialCase { form, replaced })
                };
                paths.into_iter().map(compare).collect()
            }
            _ => self.unchanged(expr, replaced),
        }
    }

    fn unchanged(&mut self, expr: &Expr, replaced: usize) -> Option<Alternatives> {
        let form = self.budget.copy(expr)?;
        Some(vec![SpecialCase { form, replaced }])
    }

    /// A disjunction that the author wrote stays one, since splitting it would replace nothing.
    fn disjunction(
        &mut self,
        all: &[Expr],
        context: &States,
        before: usize,
    ) -> Option<Alternatives> {
        let mut alternatives = Vec::new();
        for operand in all {
            alternatives.extend(self.condition(operand, context, before)?);
        }
        let Some(replaced) = alternatives
            .iter()
            .map(|alternative| alternative.replaced)
            .max()
        else {
            return Some(Vec::new());
        };
        let form = self.symbols.any_of(
            alternatives
                .into_iter()
                .map(|alternative| alternative.form)
                .collect(),
        );
        self.budget.spend(form.size())?;
        Some(vec![SpecialCase { form, replaced }])
    }

    fn conjunction(
        &mut self,
        all: &[Expr],
        context: &States,
        replaced: usize,
    ) -> Option<Alternatives> {
        let form = Vec::new();
        let mut products = vec![SpecialCase { form, replaced }];
        for operand in all {
            let factors = self.each(
                operand,
                products.iter().map(|product| (context, product.replaced)),
            )?;
            let weigh = |it: &Vec<Expr>| it.iter().map(Expr::size).sum();
            let forms = products.into_iter().map(|product| product.form).collect();
            products = self.fork(forms, factors, weigh, |mut form, factor| {
                form.push(factor.form);
                let replaced = factor.replaced;
                SpecialCase { form, replaced }
            })?;
        }
        let join = |it: SpecialCase<Vec<Expr>>| SpecialCase {
            form: Expr::And(it.form.into()),
            replaced: it.replaced,
        };
        Some(products.into_iter().map(join).collect())
    }

    /// The alternatives for a condition in each of several places, unless they are too many in all.
    fn each<'s>(
        &mut self,
        expr: &Expr,
        places: impl Iterator<Item = (&'s States, usize)> + Clone,
    ) -> Option<Vec<Alternatives>> {
        let mut all = Vec::new();
        let mut count = 0;
        for (context, replaced) in places.clone() {
            let alternatives = self.condition(expr, context, replaced)?;
            count += alternatives.len();
            if count > MOST_ALTERNATIVES {
                return places
                    .map(|(_, replaced)| self.unchanged(expr, replaced))
                    .collect();
            }
            all.push(alternatives);
        }
        Some(all)
    }

    /// Continues each stem with each of its own continuations. A stem that has none is dropped.
    fn fork<S: Clone, C, T>(
        &mut self,
        stems: Vec<S>,
        continuations: Vec<Vec<C>>,
        weigh: impl Fn(&S) -> usize,
        join: impl Fn(S, C) -> T,
    ) -> Option<Vec<T>> {
        let mut joined = Vec::new();
        for (stem, continuations) in stems.into_iter().zip(continuations) {
            let count = continuations.len();
            self.budget.spend(if count > 1 {
                count * (1 + weigh(&stem))
            } else {
                1
            })?;
            let copies = std::iter::repeat_n(stem, count);
            joined.extend(copies.zip(continuations).map(|(stem, it)| join(stem, it)));
        }
        Some(joined)
    }
}
