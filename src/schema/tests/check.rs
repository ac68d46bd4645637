use super::*;

fn payments() -> Schema {
    let amount = "<xs:element name='Amount'><xs:complexType><xs:attribute name='Currency'/>\
                  </xs:complexType></xs:element>";
    let parts = holding("Debtor", &leaf("Name")) + amount + &holding("Extra", "<xs:any/>");
    from_xsd(QUALIFIED, &holding("Payment", &parts))
}

#[test]
fn names_the_step_and_the_nearest_valid_name() {
    let cases = [
        (
            "//p:Debtor/p:Nmae",
            "`p:Nmae`",
            "element after `//p:Debtor`; did you mean `p:Name`?",
        ),
        (
            "//p:Ammount",
            "`//p:Ammount`",
            "element there; did you mean `//p:Amount`?",
        ),
        (
            "/p:Payment[p:Debitor]",
            "`p:Debitor`",
            "element after `p:Payment`; did you mean `p:Debtor`?",
        ),
        (
            "/*/p:Amount/@Curency",
            "`@Curency`",
            "attribute after `p:Amount`; did you mean `@Currency`?",
        ),
        (
            "/Payment",
            "`Payment`",
            "element as the root; did you mean `p:Payment`, in the namespace `urn:payments`?",
        ),
        (
            "//p2:Name",
            "`//p2:Name`",
            "element there; did you mean `//p:Name`, in the namespace `urn:payments`?",
        ),
        (
            "/*/p:Zzz",
            "`p:Zzz`",
            "element there; it has `p:Debtor`, `p:Amount`, `p:Extra`",
        ),
        ("//p:Name/*", "`*`", "element after `//p:Name`"),
    ];
    let schema = payments();
    for (filter, step, rest) in cases {
        let expected = format!("the step {step} can never match: the schema has no such {rest}");
        assert_eq!(schema.warned(filter), [expected]);
    }
}

#[test]
fn warns_of_each_step_that_decides_the_filter() {
    let cases = [
        ("/b", 1),
        ("/a/f", 1),
        ("//k//f", 1),
        ("/*/*/*/*/*/*/*", 1),
        ("/a[x and y]", 2),
        ("//x | //y", 2),
        ("//b[e = 'x']", 1),
        ("//b[contains(normalize-space(e), 'x')]", 1),
        ("//b[lower-case(e) = 'x']", 1),
        ("//b[substring-before(e, '-') = 'x']", 1),
        ("//b[substring-after(e, '-') = 'x']", 1),
        ("//b[number(e) > 1]", 1),
        ("0 < count(//x)", 1),
        ("(//b)[1]/e", 1),
        ("//k/ancestor::x", 1),
        ("//b/self::c", 1),
        ("//f/@kind/k", 1),
    ];
    let schema = from_dtd(FIGURE_5_1);
    for (filter, count) in cases {
        assert_eq!(schema.warned(filter).len(), count, "{filter}");
    }
}

#[test]
fn is_silent_about_a_filter_that_can_match() {
    let filters = [
        "/a//k",
        "/*/*/*/*/*/*",
        "not(//x)",
        "/a[x or b]",
        "//x = false()",
        "count(//x) = 0",
        "/a[string(x) != 'y']",
        "/a[contains(x, '')]",
        "//k/text()/../parent::i",
        "//f/@kind/../i",
        "//b/@xml:lang",
        "id('x')/k",
    ];
    let schema = from_dtd(FIGURE_5_1);
    for filter in filters {
        assert_eq!(schema.warned(filter), [""; 0], "{filter}");
    }
}

#[test]
fn is_silent_about_what_a_wildcard_may_hold() {
    let schema = payments();
    for filter in [
        "//q:Name/q:x/@y",
        "//Other",
        "//p:Extra/Name",
        "//p:Extra//p:Unheard/*",
    ] {
        assert_eq!(schema.warned(filter), [""; 0], "{filter}");
    }
}

#[test]
fn warns_of_a_misspelt_name_in_any_namespace_despite_a_wildcard() {
    let schema = payments();
    for (filter, step, rest) in [
        (
            "//*:Ammount",
            "//*:Ammount",
            "element there; did you mean `//*:Amount`?",
        ),
        (
            "//*:Debtor/*:Nmae",
            "*:Nmae",
            "element after `//*:Debtor`; did you mean `*:Name`?",
        ),
        (
            "//*:Amount[@Curency]",
            "@Curency",
            "attribute after `//*:Amount`; did you mean `@Currency`?",
        ),
    ] {
        let expected = format!(
            "the step `{step}` can match only foreign content in a wildcard: the schema has no such {rest}"
        );
        assert_eq!(schema.warned(filter), [expected]);
    }
    for filter in [
        "//*:Amount",
        "//*:Signature/*:Nmae",
        "//*:Extra/*:Ammount",
        "//*:Extra//*:Name",
    ] {
        assert_eq!(schema.warned(filter), [""; 0], "{filter}");
    }
}

#[test]
fn warns_of_a_misspelt_name_with_any_default_namespace() {
    let namespaces = Namespaces {
        default: "*",
        ..namespaces()
    };
    for (filter, advice) in [("//Debtr", "`//Debtor`?"), ("/Payment/amount", "`Amount`?")] {
        let filter = XPath::parse(filter, namespaces, &Limits::default()).unwrap();
        let warnings = payments().warnings(&filter, namespaces);
        assert!(warnings[0].ends_with(advice), "{warnings:?}");
    }
}

#[test]
fn says_where_and_why_a_document_leaves_the_schema() {
    let schema = payments();
    let mut reader = Reader::default();
    for (content, at, reason) in [
        (
            "<Debtor><Nmae/></Debtor>",
            "/Payment/Debtor/Nmae",
            "element `Nmae` in `Debtor`; the nearest that it has is `Name`",
        ),
        (
            "<Amount/><Amount x='1'/>",
            "/Payment/Amount[2]/@x",
            "attribute `x` on `Amount`; it has `Currency`",
        ),
        (
            "<Amount><b/></Amount>",
            "/Payment/Amount/b",
            "element `b` in `Amount`; it declares none there",
        ),
        (
            "<Amount xmlns=''/>",
            "/Payment/Amount",
            "element `Amount` in `Payment`; the document has it in no namespace, and the schema in the namespace `urn:payments`",
        ),
    ] {
        let text = format!("<Payment xmlns='urn:payments'>{content}</Payment>");
        let departure = schema
            .departure(reader.read(text.as_bytes()).unwrap())
            .unwrap();
        assert_eq!((&*departure.at, departure.line), (at, None));
        assert_eq!(departure.reason, format!("the schema has no {reason}"));
    }
}
