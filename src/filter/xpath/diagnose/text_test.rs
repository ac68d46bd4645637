//! A test of a value against constant texts, in whichever form and version it is written.

use crate::filter::xpath::Printer;
use crate::filter::xpath::ast::{Comparison, Expr};
use crate::filter::xpath::atomic::Atomic;
use crate::filter::xpath::sequences::{Constants, Construct};
use crate::xml::chars::is_space;

/// Whether a value passes with one of the test's texts.
type Passes = fn(&str, &str) -> bool;

const FUNCTIONS: [(&str, Passes); 5] = [
    ("contains", |value, text| value.contains(text)),
    ("starts-with", |value, text| value.starts_with(text)),
    ("ends-with", |value, text| value.ends_with(text)),
    ("codepoint-equal", |value, text| value == text),
    ("contains-token", |value, text| {
        let token = text.trim_matches(is_space);
        value.split(is_space).any(|it| it == token)
    }),
];

pub(super) struct TextTest<'e> {
    pub subject: &'e Expr,
    /// The test is true if the subject passes with any of these.
    pub texts: Vec<String>,
    /// `None` for equality.
    function: Option<(&'static str, Passes)>,
}

impl<'e> TextTest<'e> {
    pub fn of(test: &'e Expr) -> Option<Self> {
        let equality =
            |subject, constant: &Expr| Self::new(subject, &Constants::of(constant)?, None);
        let (name, arguments) = match test {
            Expr::Typed(typed) if typed.asks_for_texts() => {
                return Self::new(&typed.subject, typed.constants.values(), None);
            }
            _ if is_equality(test) => {
                let [left, right] = test.operands() else {
                    return None;
                };
                return equality(left, right).or_else(|| equality(right, left));
            }
            Expr::Call(function, arguments) => (function.name(), &arguments[..]),
            _ => test.as_builtin()?,
        };
        let function = FUNCTIONS.into_iter().find(|(known, _)| *known == name)?;
        let [subject, constant] = arguments else {
            return None;
        };
        Self::new(subject, &Constants::of(constant)?, Some(function))
    }

    fn new(
        subject: &'e Expr,
        constants: &[Atomic],
        function: Option<(&'static str, Passes)>,
    ) -> Option<Self> {
        constants.iter().all(Atomic::is_plain_string).then(|| Self {
            subject,
            texts: constants
                .iter()
                .map(|constant| constant.text().to_string())
                .collect(),
            function,
        })
    }

    pub fn is_equality(&self) -> bool {
        self.function.is_none()
    }

    pub fn passes(&self, value: &str, text: &str) -> bool {
        match self.function {
            // Any value contains the empty text, so nothing is learnt from that.
            Some((_, passes)) => !text.is_empty() && passes(value, text),
            None => value == text,
        }
    }

    /// The test as XPath, with another subject and one text.
    pub fn written(&self, subject: &str, text: &str) -> String {
        match (self.function, Printer::literal(text)) {
            (Some((name, _)), text) => format!("{name}({subject}, {text})"),
            (None, text) => format!("{subject} = {text}"),
        }
    }
}

fn is_equality(test: &Expr) -> bool {
    use Construct::{GeneralComparison, ValueComparison};
    match test.as_construct() {
        Some((GeneralComparison(it) | ValueComparison(it), _)) => *it == Comparison::Equal,
        _ => matches!(test, Expr::Compare(Comparison::Equal, _)),
    }
}
