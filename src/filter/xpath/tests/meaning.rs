//! The value of each axis, operator and function.

use super::*;

#[test]
fn each_axis_from_an_element() {
    check(
        TREE,
        &[
            ("//e/child::node()", "f 'y' h"),
            ("//e/attribute::*", "@m @n"),
            ("//e/descendant::node()", "f g 'y' h"),
            ("//e/descendant-or-self::*", "e f g h"),
            ("//e/self::e | //e/self::f", "e"),
            ("//e/parent::*", "a"),
            ("//g/ancestor::node()", "/ a e f"),
            ("//g/ancestor-or-self::*", "a e f g"),
            ("//f/following-sibling::node()", "'y' h"),
            ("//h/preceding-sibling::node()", "f 'y'"),
            ("//d/following::node()", "e f g 'y' h i"),
            ("//g/preceding::node()", "'1' b c 'x' d"),
            ("//e/namespace::*", "xmlns:xml"),
            ("/..", ""),
            (
                "/processing-instruction('top') | //comment() | //text()",
                "'1' 'x' 'y'",
            ),
            ("/processing-instruction('other')", ""),
        ],
    );
}

#[test]
fn each_axis_from_an_attribute() {
    check(
        TREE,
        &[
            ("//@m/following::*", "f g h i"),
            ("//@n/preceding::*", "b c d"),
            (
                "//@m/following-sibling::node() | //@n/preceding-sibling::node()",
                "",
            ),
            ("//@m/ancestor::*", "a e"),
            ("//@m/self::node()", "@m"),
            ("//@m/self::* | //@m/self::m", ""),
            ("//@m/descendant-or-self::node()", "@m"),
            (
                "(//e | //@m)/descendant-or-self::node()[not(self::*)]",
                "@m 'y'",
            ),
        ],
    );
}

#[test]
fn namespace_nodes_are_those_in_scope() {
    check(
        "<a xmlns='u' xmlns:p='v' k=''><b xmlns='' xmlns:p='w'/></a>",
        &[
            ("count(/*/namespace::*)", "3"),
            ("//b/namespace::*", "xmlns:xml xmlns:p"),
            ("string(//b/namespace::p)", "w"),
            ("name(//b/namespace::*[. = 'w'])", "p"),
            ("//b/namespace::p/..", "b"),
            ("/*/@k | /*/namespace::p | /*", "a xmlns:p @k"),
            ("count(//@*)", "1"),
        ],
    );
}

#[test]
fn positions_count_along_the_axis_and_afresh_for_each_predicate() {
    check(
        TREE,
        &[
            ("//*[1]", "a b c f g"),
            ("(//*)[1]", "a"),
            ("//g/ancestor::*[1]", "f"),
            ("(//g/ancestor::*)[1]", "a"),
            ("//i/preceding::*[2]", "g"),
            ("/a/*[last()]", "i"),
            ("/a/*[@*][2]", "e"),
            ("/a/*[3][@*]", ""),
            ("/a/*[position() > 1][1]", "e"),
            ("/a/*[1.5] | /a/*[0]", ""),
            ("/a/*[count(*)]", "e"),
            ("//*[local-name() = 'f' and 2]", "f"),
            ("/a/*[local-name() = 'e'][1]", "e"),
            ("/a/*[local-name() = 'e' and position() = 1]", ""),
        ],
    );
}

#[test]
fn names_match_by_namespace_and_never_by_prefix() {
    let xml = "<Bundle xmlns='urn:p' xmlns:p='urn:q' id='1'><entry/><p:entry/></Bundle>";
    check(
        xml,
        &[
            ("/Bundle", ""),
            ("/p:Bundle/p:entry", "entry"),
            ("//q:entry", "p:entry"),
            ("//*:entry", "entry p:entry"),
            ("//q:*", "p:entry"),
            (
                "//*[local-name() = 'entry' and namespace-uri() = 'urn:q']",
                "p:entry",
            ),
            (
                "//*[local-name() = 'entry' and local-name() = 'Bundle']",
                "",
            ),
            (
                "concat(name(//q:*), ' ', local-name(//q:*), ' ', namespace-uri(//q:*))",
                "p:entry entry urn:q",
            ),
        ],
    );
    for (default, expected) in [
        ("urn:p", "entry"),
        ("*", "entry p:entry"),
        ("urn:other", ""),
    ] {
        let xpath = parse_with("/Bundle[@id]/entry", default, &Limits::default()).unwrap();
        assert_eq!(try_value(xml, xpath).unwrap(), expected, "{default}");
    }
}

#[test]
fn comparisons_ask_whether_any_node_passes() {
    check(
        "<r><a>1</a><a>2</a><b>2.0</b><b>x</b><c>1<d>2</d></c></r>",
        &[
            ("//a = 2", "true"),
            ("//a != 2", "true"),
            ("//none != 2", "false"),
            ("//b = 2", "true"),
            ("//b = '2'", "false"),
            ("//b[2] != 2", "true"),
            ("//a = //b", "false"),
            ("//a != //a", "true"),
            ("//d != //a[2]", "false"),
            ("//a < //b", "true"),
            ("//a > //b", "false"),
            ("//b >= //a[2]", "true"),
            ("3 <= //a", "false"),
            ("//c = 12", "true"),
            ("//none = false()", "true"),
            ("//none < true()", "true"),
            ("contains(//a, '2')", "false"),
            ("'2' > '10'", "false"),
            ("'1.0' = 1", "true"),
            ("'0' = true()", "true"),
            ("2 > true()", "true"),
            ("3 > 2 > 1", "false"),
        ],
    );
}

#[test]
fn numbers_follow_the_specification() {
    check(
        "<a/>",
        &[
            ("1 + 2 * 3 - -4 div 8", "7.5"),
            ("8 - 2 - 1", "5"),
            ("concat(5 mod 2, 5 mod -2, -5 mod 2)", "11-1"),
            (
                "concat(1 div 0, -1 div 0, 0 div 0, -0)",
                "Infinity-InfinityNaN0",
            ),
            (
                "1000000 * 1000000 * 1000000 * 1000",
                "1000000000000000000000",
            ),
            ("1 div 10000000", "0.0000001"),
            ("0.1 + 0.2", "0.30000000000000004"),
            ("number(' \n-.5 ') + number('5.')", "4.5"),
            (
                "concat(number('1e3'), number('+1'), number(''), number('.'), number('inf'))",
                "NaNNaNNaNNaNNaN",
            ),
            (
                "concat(round(2.5), round(-2.5), round(0.49999999999999994))",
                "3-20",
            ),
            ("1 div round(-0.2)", "-Infinity"),
            (
                "concat(floor(-1.5), ceiling(-1.5), round(0 div 0))",
                "-2-1NaN",
            ),
            ("0 div 0 = 0 div 0 or boolean(0 div 0)", "false"),
            ("sum(//none) + number(true())", "1"),
        ],
    );
}

#[test]
fn string_functions_count_characters() {
    check(
        "<a> x \n y </a>",
        &[
            ("substring('12345', 1.5, 2.6)", "234"),
            ("substring('12345', 0, 3)", "12"),
            (
                "concat(substring('12345', 0 div 0, 3), substring('12345', 1, 0 div 0))",
                "",
            ),
            ("substring('12345', -42, 1 div 0)", "12345"),
            ("substring('12345', -1 div 0, 1 div 0)", ""),
            ("substring('é𝄞x', 2)", "𝄞x"),
            ("string-length('é𝄞') + string-length()", "9"),
            ("substring-before('1999/04/01', '/')", "1999"),
            ("substring-after('1999/04/01', '/')", "04/01"),
            (
                "concat(substring-after('ab', ''), substring-after('ab', 'c'))",
                "ab",
            ),
            ("translate('--aaa--', 'abca-', 'ABCD')", "AAA"),
            ("normalize-space()", "x y"),
            ("normalize-space('\u{A0}')", "\u{A0}"),
            (
                "starts-with('ab', '') and ends-with('ab', 'b') and not(ends-with('ab', 'a'))",
                "true",
            ),
            ("concat(lower-case('ÄB'), upper-case('ßé'))", "äbSSÉ"),
            (
                r"matches('DE89', '^[A-Z]{2}\d+$') and not(matches('de', 'DE'))",
                "true",
            ),
            (
                "matches('de', 'D E', 'ix') and matches('a b', 'a[ ]b', 'x') and not(matches('a', '.', 'q'))",
                "true",
            ),
            ("matches('x y', normalize-space(/a))", "true"),
        ],
    );
}

#[test]
fn id_and_lang_read_the_document() {
    let xml = "<!DOCTYPE a [<!ATTLIST b key ID #IMPLIED>]>\
               <a xml:lang='en-GB' ref='2 1'><b key='1' id='3'/><c xml:id='2' xml:lang='eng'/></a>";
    check(
        xml,
        &[
            ("id('2 nothing 1 3')", "b c"),
            ("id(/a/@ref)/@id", "@id"),
            ("//*[lang('EN')]", "a b"),
            ("//*[lang('en-gb')]/@key[lang('en')]", "@key"),
        ],
    );
}
