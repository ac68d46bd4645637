//! Near misses of a value test.

use hashbrown::HashMap;
use unicode_normalization::UnicodeNormalization;

use super::NearMiss;
use super::differences::{self, Difference, fold};
use super::text_test::TextTest;
use crate::filter::xpath::ast::{Comparison, Expr, Type};
use crate::filter::xpath::{Printer, number};
use crate::text::abridge;

/// The values that a false test was tried on.
pub(super) struct TriedValues<'a> {
    pub read: &'a [&'a str],
    /// Those of all the nodes that its operands select. A function reads only the first.
    pub selected: &'a [&'a str],
    /// Whether an operand had more than one value in one context.
    pub has_several: bool,
    pub printer: Printer<'a>,
    pub may_advise_version_3: bool,
}

impl TriedValues<'_> {
    /// Why one of the values nearly passes `test`.
    pub fn near_miss(&self, test: &Expr) -> Option<NearMiss> {
        let Some(text_test) = TextTest::of(test) else {
            return self.not_a_number(test);
        };
        self.not_first(&text_test)
            .or_else(|| self.slightly_different(&text_test))
            .or_else(|| self.same_number(&text_test))
    }

    fn not_a_number(&self, test: &Expr) -> Option<NearMiss> {
        let Expr::Compare(comparison, operands) = test else {
            return None;
        };
        let is_constant = |it: &Expr| matches!(it, Expr::Literal(_) | Expr::Number(_));
        if *comparison == Comparison::NotEqual || !operands.iter().any(is_constant) {
            return None;
        }
        let value = self
            .read
            .iter()
            .find(|value| number::parse(value).is_nan())?;
        let how = match differences::invisible_characters(value) {
            Some(characters) => format!("is not a number in XPath; it has {characters}"),
            None => "is not a number in XPath".into(),
        };
        let fix = "a number has only digits, one `.` and a leading `-`; \
                   drop other characters with `translate(...)`";
        Some(miss(value, &how, fix.into()))
    }

    fn not_first(&self, test: &TextTest<'_>) -> Option<NearMiss> {
        let text = test.texts.first().filter(|_| !test.is_equality())?;
        let value = self
            .selected
            .iter()
            .find(|value| test.passes(value, text))?;
        let how = "passes, but is not the first node, and a function reads only the first";
        let fix = self.rewritten(test, |subject| subject.into(), text);
        Some(miss(value, how, format!("write `{fix}`")))
    }

    fn slightly_different(&self, test: &TextTest<'_>) -> Option<NearMiss> {
        let (value, text, needed) = self.nearest_pair(test)?;
        let how = format!(
            "differs only in {}{}",
            differences::names(&needed),
            differences::details(&needed, value, text)
        );
        let portable = self.portable_fix(test, value, text, &needed);
        let of_version_3 = (self.may_advise_version_3)
            .then(|| self.folded(test, value, &fold(&needed, text), &needed, true))
            .filter(|fix| Some(fix) != portable.as_ref());
        // A fix that has a normal form or an invisible character of its own cannot be typed.
        let mut fix = match (portable, of_version_3) {
            (Some(fix), None) => format!("write `{fix}`"),
            (Some(fix), Some(other)) => format!(
                "write `{fix}`, copying it from here; or set `xpath_version: 3.1` and write `{other}`"
            ),
            (None, Some(fix)) => format!("set `xpath_version: 3.1` and write `{fix}`"),
            (None, None) => "copy the text from the document".into(),
        };
        if test.texts.len() > 1 {
            fix += "; do the same for the rest of the list";
        }
        Some(miss(value, &how, fix))
    }

    /// The value and the text with the fewest differences, of the first few that have only slight ones.
    fn nearest_pair<'t>(&self, test: &'t TextTest<'_>) -> Option<(&str, &'t str, Vec<Difference>)> {
        const COMPARED: usize = 8;
        let folded = |text: &str| fold(&Difference::ALL, text);
        let texts = test.texts.iter().rev();
        let texts: HashMap<_, _> = texts.map(|text| (folded(text), text.as_str())).collect();
        let values = match test.subject.result_type() {
            Type::Nodes => self.selected,
            Type::Boolean | Type::Number | Type::String | Type::Items => self.read,
        };
        let pairs = values.iter().filter_map(|&value| {
            let folded_value = folded(value);
            let text = *match test.is_equality() {
                true => texts.get(&folded_value)?,
                false => {
                    texts
                        .iter()
                        .find(|(text, _)| test.passes(&folded_value, text))?
                        .1
                }
            };
            let needed = differences::between(value, text, |a, b| test.passes(a, b))?;
            Some((value, text, needed))
        });
        pairs.take(COMPARED).min_by_key(|(.., needed)| needed.len())
    }

    /// A fix for both versions. XPath 1.0 cannot normalise, so the text takes the value's form.
    fn portable_fix(
        &self,
        test: &TextTest<'_>,
        value: &str,
        text: &str,
        needed: &[Difference],
    ) -> Option<String> {
        let mut others = needed.to_vec();
        others.retain(|&difference| difference != Difference::NormalForm);
        let folded_value = fold(&others, value);
        let text = fold(needed, text);
        let decomposed = text.nfd().collect();
        let mut forms = [text, decomposed].into_iter();
        let text = forms.find(|text| test.passes(&folded_value, text))?;
        Some(self.folded(test, value, &text, &others, false))
    }

    /// The test against `text`, with some differences taken out of its subject, which has `value`.
    fn folded(
        &self,
        test: &TextTest<'_>,
        value: &str,
        text: &str,
        differences: &[Difference],
        by_code_point: bool,
    ) -> String {
        let folding = |subject: &str| {
            let mut subject = subject.to_owned();
            let mut value = value.to_owned();
            for difference in differences {
                subject = difference.folding(&subject, &value, by_code_point);
                value = difference.fold(&value);
            }
            subject
        };
        self.rewritten(test, folding, text)
    }

    /// The test with a function of its subject. Where that has several values, it is put to each.
    fn rewritten(&self, test: &TextTest<'_>, wrap: impl Fn(&str) -> String, text: &str) -> String {
        let subject = self.printer.expr(test.subject);
        let wrapped = wrap(&subject);
        if !self.has_several || test.is_equality() && wrapped == subject {
            return test.written(&wrapped, text);
        }
        let of_each = test.written(&wrap("."), text);
        match test.subject {
            Expr::Path(_) if !subject.ends_with("..") => format!("{subject}[{of_each}]"),
            nodes if nodes.result_type() == Type::Nodes => format!("({subject})[{of_each}]"),
            _ => format!("exists(({subject})[{of_each}])"),
        }
    }

    fn same_number(&self, test: &TextTest<'_>) -> Option<NearMiss> {
        let ([text], true) = (&test.texts[..], test.is_equality()) else {
            return None;
        };
        let wanted = number::parse(text);
        let value = self
            .read
            .iter()
            .find(|value| number::parse(value) == wanted)?;
        let subject = self.printer.expr(test.subject);
        let number = match test.subject.result_type() {
            Type::Nodes => subject,
            _ if self.has_several => return None,
            _ => format!("number({subject})"),
        };
        let fix = format!(
            "compare numbers, without quotes: `{number} = {}`",
            text.trim()
        );
        Some(miss(value, "is the same number, written differently", fix))
    }
}

fn miss(value: &str, how: &str, fix: String) -> NearMiss {
    NearMiss {
        found: format!("the document has {:?}, which {how}", abridge(value)),
        fix,
    }
}
