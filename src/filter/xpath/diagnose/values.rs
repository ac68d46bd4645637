//! Near misses of a value test.

use super::NearMiss;
use crate::filter::xpath::ast::{Comparison, Expr};
use crate::filter::xpath::{Function, Printer, number};
use crate::text::abridge;
use crate::xml::chars::is_space;

/// Why a value that `test` has `read` nearly passes. `selected` has those it did not read, too.
pub(super) fn near_miss(
    test: &Expr,
    read: &[&str],
    selected: &[&str],
    printer: Printer<'_>,
) -> Option<NearMiss> {
    let (subject, constant) = match (test, test.operands()) {
        (Expr::Compare(..), [constant @ (Expr::Literal(_) | Expr::Number(_)), subject])
        | (_, [subject, constant]) => (printer.expr(subject), constant),
        _ => return None,
    };
    let miss = |value: &str, how: &str, fix: String| NearMiss {
        found: format!("the document has {:?}, which {how}", abridge(value)),
        fix,
    };
    let (text, passes): (&str, fn(&str, &str) -> bool) = match (test, constant) {
        (Expr::Compare(Comparison::Equal, _), Expr::Literal(text)) => (text, |a, b| a == b),
        (Expr::Call(Function::Contains, _), Expr::Literal(text)) => (text, |a, b| a.contains(b)),
        (Expr::Call(Function::StartsWith, _), Expr::Literal(text)) => {
            (text, |a, b| a.starts_with(b))
        }
        (Expr::Call(Function::EndsWith, _), Expr::Literal(text)) => (text, |a, b| a.ends_with(b)),
        (Expr::Compare(Comparison::NotEqual, _), _) => return None,
        (Expr::Compare(..), Expr::Literal(_) | Expr::Number(_)) => {
            let value = read.iter().find(|value| number::parse(value).is_nan())?;
            let fix = "a number has only digits, one `.` and a leading `-`; \
                       drop other characters with `translate(...)`";
            return Some(miss(value, "is not a number in XPath", fix.into()));
        }
        _ => return None,
    };
    let rewritten = |subject: &str, text: &str| match (test, Printer::literal(text)) {
        (Expr::Call(function, _), text) => format!("{}({subject}, {text})", function.name()),
        (_, text) => format!("{subject} = {text}"),
    };
    let find =
        |like: &dyn Fn(&str) -> String| read.iter().find(|value| passes(&like(value), &like(text)));
    let spaced = |text: &str| {
        text.split(is_space)
            .filter(|it| !it.is_empty())
            .collect::<Vec<_>>()
            .join(" ")
    };

    if let Some(value) = selected.iter().find(|value| passes(value, text)) {
        let how = "passes, but is not the first node, and a function reads only the first";
        Some(miss(
            value,
            how,
            format!("write `{subject}[{}]`", rewritten(".", text)),
        ))
    } else if let Some(value) = find(&spaced) {
        let fix = rewritten(&format!("normalize-space({subject})"), &spaced(text));
        Some(miss(
            value,
            "differs only in white space",
            format!("write `{fix}`"),
        ))
    } else if let Some(value) = find(&str::to_lowercase) {
        let fix = rewritten(&format!("lower-case({subject})"), &text.to_lowercase());
        Some(miss(
            value,
            "differs only in case",
            format!("write `{fix}`"),
        ))
    } else if let Some(value) = find(&|text| spaced(text).to_lowercase()) {
        let fix = rewritten(
            &format!("lower-case(normalize-space({subject}))"),
            &spaced(text).to_lowercase(),
        );
        Some(miss(
            value,
            "differs only in case and white space",
            format!("write `{fix}`"),
        ))
    } else {
        let same = |value: &&&str| number::parse(value) == number::parse(text);
        let value = read
            .iter()
            .find(same)
            .filter(|_| matches!(test, Expr::Compare(..)))?;
        let fix = format!(
            "compare numbers, without quotes: `{subject} = {}`",
            text.trim()
        );
        Some(miss(value, "is the same number, written differently", fix))
    }
}
