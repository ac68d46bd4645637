//! Finds the term at which a false keyword query stopped matching.

use super::eval::QueryEvaluator;
use super::fold::{Accents, fold};
use super::parser::with_ends;
use super::{KeywordExpr, Profile, Term, Words};
use crate::Error;
use crate::filter::xpath::{Context, Diagnosis, Evaluator, NearMiss, Printer, Stop};
use crate::text::abridge;
use crate::xml::Document;

/// How many branches of an `OR` are reported.
const SHOWN: usize = 8;

impl Profile {
    /// Why the query, which is false, is so. `words` must include those of the attributes.
    pub fn why_not<'a>(
        &self,
        words: &Words,
        evaluator: &mut Evaluator<'a>,
        printer: Printer<'a>,
    ) -> Result<Vec<Stop>, Error> {
        let mut stops = Vec::new();
        QueryEvaluator {
            profile: self,
            words,
            region_of: None,
            evaluator,
        }
        .why_false(&self.query, printer, &mut stops)?;
        Ok(stops)
    }

    /// A term's folded text, as one would write it.
    pub fn spell(text: &str) -> String {
        let [before, after] =
            [text.starts_with(' '), text.ends_with(' ')].map(|whole| if whole { "" } else { "*" });
        let quote = if text.trim().contains(' ') { "\"" } else { "" };
        format!("{quote}{before}{}{after}{quote}", text.trim())
    }

    fn term(&self, term: &Term) -> String {
        let field = term.field.map(|field| format!("{}:", self.fields[field].0));
        field.unwrap_or_default() + &Self::spell(&term.text)
    }

    fn query(&self, query: &KeywordExpr) -> String {
        let group = |parts: Vec<String>, operator| match &parts[..] {
            [only] => only.clone(),
            _ => format!("({})", parts.join(operator)),
        };
        match query {
            KeywordExpr::Term(term) => self.term(term),
            KeywordExpr::Near(sides, distance) => {
                let [left, right] = sides
                    .each_ref()
                    .map(|side| group(side.iter().map(|term| self.term(term)).collect(), " OR "));
                format!("{left} NEAR/{distance} {right}")
            }
            KeywordExpr::Not(inner) => format!("NOT {}", self.query(inner)),
            KeywordExpr::And(all) => group(
                all.iter().map(|operand| self.query(operand)).collect(),
                " AND ",
            ),
            KeywordExpr::Or(all) => group(
                all.iter().map(|operand| self.query(operand)).collect(),
                " OR ",
            ),
        }
    }
}

impl<'a> QueryEvaluator<'_, 'a> {
    fn why_false(
        &mut self,
        query: &KeywordExpr,
        printer: Printer<'a>,
        stops: &mut Vec<Stop>,
    ) -> Result<(), Error> {
        let reason = match query {
            _ if stops.len() >= SHOWN => return Ok(()),
            KeywordExpr::Or(all) => {
                return all
                    .iter()
                    .try_for_each(|operand| self.why_false(operand, printer, stops));
            }
            KeywordExpr::And(all) => {
                for operand in all {
                    if !self.holds(operand)? {
                        return self.why_false(operand, printer, stops);
                    }
                }
                return Ok(());
            }
            KeywordExpr::Term(term) => return self.why_absent(term, printer, stops),
            KeywordExpr::Near(sides, _) => {
                for side in sides {
                    let any =
                        KeywordExpr::Or(side.iter().cloned().map(KeywordExpr::Term).collect());
                    if !self.holds(&any)? {
                        return self.why_false(&any, printer, stops);
                    }
                }
                "both sides occur, but never that close together".into()
            }
            KeywordExpr::Not(inner) => format!("`{}` is true", self.profile.query(inner)),
        };
        stops.push(Stop {
            test: self.profile.query(query),
            at: "/".into(),
            nodes: 1,
            reason,
            ..Stop::default()
        });
        Ok(())
    }

    fn why_absent(
        &mut self,
        term: &Term,
        printer: Printer<'a>,
        stops: &mut Vec<Stop>,
    ) -> Result<(), Error> {
        if let Some((name, path)) = term.field.map(|field| &self.profile.fields[field])
            && !self.evaluator.boolean(path, Context::at(Document::ROOT))?
        {
            let in_field = |stop: Stop| Stop {
                reason: format!("in the field `{name}`, {}", stop.reason),
                ..stop
            };
            stops.extend(
                Diagnosis::run(path, self.evaluator, printer)?
                    .into_iter()
                    .map(in_field),
            );
            return Ok(());
        }
        stops.push(Stop {
            test: self.profile.term(term),
            at: "/".into(),
            nodes: 1,
            reason: "this term does not occur".into(),
            near_miss: self.near_miss(term)?,
            ..Stop::default()
        });
        Ok(())
    }

    fn near_miss(&mut self, term: &Term) -> Result<Option<NearMiss>, Error> {
        let core = term.text.trim();
        let words = self.words;
        let miss = |found: &str, fix| {
            Ok(Some(NearMiss {
                found: format!("the document has `{}` {found}", abridge(core)),
                fix,
            }))
        };
        for text in [term.text.trim_end(), term.text.trim_start(), core] {
            let looser = Term {
                text: text.into(),
                ..*term
            };
            if self.occurs(&looser)? {
                return miss(
                    "only as part of a longer word",
                    format!("write `{}`", self.profile.term(&looser)),
                );
            }
        }
        if self.occurs(&Term {
            field: None,
            ..term.clone()
        })? {
            return miss(
                "outside the field",
                "leave the field out, or change its path".into(),
            );
        }
        if memchr::memmem::find(&words.bytes()[words.text().end..], term.text.as_bytes()).is_some()
        {
            return miss(
                "only in an attribute",
                "give that attribute's path as a field".into(),
            );
        }
        match self.profile.accents == Accents::Kept && self.occurs_without_accents(term)? {
            true => miss(
                "only with other accents",
                "set `ignore_accents: true`".into(),
            ),
            false => Ok(None),
        }
    }

    fn occurs_without_accents(&mut self, term: &Term) -> Result<bool, Error> {
        let mut folded = vec![b' '];
        fold(&term.text, Accents::Ignored, &mut folded);
        let text = with_ends(
            &String::from_utf8_lossy(&folded),
            term.text.starts_with(' '),
            term.text.ends_with(' '),
        );
        let mut words = Words::default();
        words.read(self.evaluator.document, Accents::Ignored, true);
        let mut judge = QueryEvaluator {
            profile: self.profile,
            words: &words,
            region_of: None,
            evaluator: self.evaluator,
        };
        judge.occurs(&Term { text, ..*term })
    }
}
