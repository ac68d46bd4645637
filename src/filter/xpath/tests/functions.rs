//! What must hold of every function of XPath 1.0, so that a new one is not left half done.

use super::*;

const XML: &str = "<a number=' 2.5 ' text=' aBb b '/>";

/// A call with as few arguments as the function takes, but with `first` if it takes any.
fn call(function: Function, first: &str) -> String {
    let counts = &function.signature().arguments;
    let count = (*counts.start()).max(1).min(*counts.end());
    let other = match function {
        Function::Substring => "2",
        _ => "'b'",
    };
    let arguments = std::iter::once(first).chain(std::iter::repeat(other));
    let arguments = Vec::from_iter(arguments.take(count));
    format!("{}({})", function.name(), arguments.join(", "))
}

/// The filter as it is written, before it is relaxed.
fn parse_version_3(text: &str) -> XPath {
    let context = StaticContext {
        version: Version::V3,
        namespaces: Namespaces {
            prefixes: &prefixes(),
            default: "",
        },
        variables: &Variables::default(),
        limits: &Limits::default(),
    };
    parser::parse(text, context).unwrap_or_else(|error| panic!("{text}: {error}"))
}

fn string_functions() -> impl Iterator<Item = Function> {
    let gives_string = |function: &Function| function.signature().result == Type::String;
    Function::ALL.iter().copied().filter(gives_string)
}

#[test]
fn both_versions_give_the_same_result() {
    for &function in Function::ALL {
        let argument = match function.signature().result {
            Type::Number => "/a/@number",
            _ => "/a/@text",
        };
        let text = format!("string({})", call(function, argument));
        assert_eq!(
            try_value(XML, parse(&text).unwrap()).unwrap(),
            try_value(XML, parse_version_3(&text)).unwrap(),
            "{text}"
        );
    }
}

#[test]
fn a_string_function_of_version_3_is_relaxed_for_the_index() {
    // In 3.1, `namespace-uri` gives an `xs:anyURI`.
    for function in string_functions().filter(|&function| function != Function::NamespaceUri) {
        let text = format!("starts-with({}, 'x')", call(function, "/a/b"));
        let relaxed = Relaxed::of(&parse_version_3(&text).expr).unwrap();
        assert!(!relaxed.expr.can_raise(), "{text}");
    }
}

#[test]
fn the_functions_that_keep_the_empty_string_are_known_to() {
    for function in string_functions().filter(|function| !function.needs_nodes()) {
        let text = call(function, "/a/missing");
        let value = try_value(XML, parse(&text).unwrap()).unwrap();
        assert_eq!(value.is_empty(), function.keeps_empty_string(), "{text}");
    }
}
