//! How text is read as an expression, and where its errors are placed.

use super::*;

#[test]
fn an_operator_name_is_an_element_where_an_operand_is_due() {
    check(
        "<div><div>6</div><mod>4</mod><or/><a-b>1</a-b><text/></div>",
        &[
            ("div/div div div/mod", "1.5"),
            ("div/or or and", "true"),
            ("*/div * */mod", "24"),
            ("div/a-b -1", "0"),
            ("div / child :: text", "text"),
        ],
    );
}

#[test]
fn a_syntax_error_points_at_its_column() {
    let cases = [
        ("", 1, "the filter ends"),
        ("/a[", 4, "the filter ends"),
        ("/a[b = 'x'", 11, "expected `]`"),
        ("/a/", 4, "expected a name"),
        ("/é[b = 'x]", 8, "no closing '"),
        ("/a b", 4, "found `b`"),
        ("/a[b AND c]", 6, "lower case"),
        ("/a[b == 1]", 6, "write `=`"),
        ("/a[b = “x”]", 8, "typographic quote"),
        ("/a[b = 'x’]", 8, "typographic quote"),
        ("/a[b\u{A0}= 1]", 5, "U+00A0"),
        ("/a[b > 1e3]", 8, "exponent"),
        ("/a[$x]", 4, "variables"),
        ("/x:a", 2, "`x` is not in the subscription's `namespaces`"),
        ("/a[contain(b, 'x')]", 4, "did you mean `contains`?"),
        ("/a[contains(b)]", 4, "takes 2 arguments, not 1"),
        ("decendant::a", 1, "did you mean `descendant`?"),
        ("count('a')", 7, "needs a node-set, but this is a string"),
        ("/a | 1", 6, "needs a node-set"),
        ("'a'[1]", 1, "needs a node-set"),
        ("/a/count(b)", 4, "cannot be a step"),
        ("/a[matches(., '(')]", 4, "unclosed group"),
        (r"matches(., '(a)\1')", 1, "backreferences"),
        ("matches(., 'a', 'z')", 1, "none of the flags"),
    ];
    for (xpath, column, words) in cases {
        let error = parse(xpath).unwrap_err();
        assert_eq!(
            (error.code(), error.column()),
            ("invalid-filter", Some(column)),
            "{xpath}: {error}"
        );
        assert!(error.message().contains(words), "{xpath}: {error}");
    }
    assert_eq!(parse("/a\n  [b =]").unwrap_err().line(), Some(2));
}
