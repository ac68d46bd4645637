//! Gives equal sets of alternatives one form, so that the index stores them once.

use crate::filter::xpath::ast::{Expr, NodeTest};
use crate::filter::xpath::{XPath, simplify};
use crate::filter::{Lane, NameTest, Symbol};
use crate::schema::names::{Label, SchemaNames};
use crate::table::Id;

/// The symbols of a filter while it is being pruned: its own, followed by the schema's names.
#[derive(Clone, Copy)]
pub(super) struct PruningSymbols<'a> {
    own: &'a [NameTest],
    declared: &'a SchemaNames,
}

/// The local part and the URI of a name test.
type NameParts<'a> = (Option<&'a str>, Option<&'a str>);

impl<'a> PruningSymbols<'a> {
    pub fn new(own: &'a [NameTest], declared: &'a SchemaNames) -> Self {
        Self { own, declared }
    }

    pub fn test(self, label: Label) -> NodeTest {
        NodeTest::Name(Symbol::new(self.own.len() + label.index(), Lane::Exact))
    }

    /// The disjunction of at least one condition: flat, sorted, and with none of them twice.
    pub fn any_of(self, conditions: Vec<Expr>) -> Expr {
        let mut all = match simplify::or(conditions) {
            Expr::Or(all) => all.into_vec(),
            other => return other,
        };
        if all.len() > 1 {
            let mut keyed: Vec<_> = all
                .into_iter()
                .map(|operand| (self.key(&operand), operand))
                .collect();
            keyed.sort_unstable_by(|a, b| a.0.cmp(&b.0));
            keyed.dedup_by(|a, b| a.0 == b.0);
            all = keyed.into_iter().map(|(_, it)| it).collect();
        }
        match &all[..] {
            // Alone in a predicate, a number would be taken for a position.
            [only] if !only.is_positional() => all.remove(0),
            _ => Expr::Or(all.into()),
        }
    }

    /// The filter that is true if one of the alternatives is.
    pub fn filter(self, alternatives: Vec<Expr>) -> XPath {
        let mut expr = self.any_of(alternatives);
        let test = |(local, uri): NameParts<'_>| NameTest {
            uri: uri.map(Into::into),
            local: local.map(Into::into),
        };
        let names = self.renumber(&mut expr).into_iter().map(test).collect();
        XPath {
            expr,
            names,
            warnings: Vec::new(),
        }
    }

    /// Equal for equal expressions, and ordered in a way that no numbering of names affects.
    fn key(self, expr: &Expr) -> (Vec<NameParts<'a>>, Vec<u8>) {
        let mut shape = expr.clone();
        let names = self.renumber(&mut shape);
        let shape = postcard::to_allocvec(&shape).expect("an expression always serialises");
        (names, shape)
    }

    /// Numbers the symbols in the order in which they occur, and returns their names.
    fn renumber(self, expr: &mut Expr) -> Vec<NameParts<'a>> {
        let mut names = Vec::new();
        expr.for_each_symbol(&mut |symbol| {
            let (parts, lane) = match self.own.get(symbol.index()) {
                Some(test) => ((test.local.as_deref(), test.uri.as_deref()), test.lane()),
                None => {
                    let name = self
                        .declared
                        .name(Label::new(symbol.index() - self.own.len()));
                    ((Some(&*name.local), Some(&*name.uri)), Lane::Exact)
                }
            };
            *symbol = Symbol::new(names.len(), lane);
            names.push(parts);
        });
        names
    }
}
