use super::*;

fn error(text: &str) -> String {
    load(&[("main.dtd", text)], 1).err().unwrap()
}

#[test]
fn reads_every_kind_of_content() {
    let schema = from_dtd(
        "<!-- <!ELEMENT no EMPTY> --> <?note <!x ?>
         <!ELEMENT a ((mixed | any)+, empty?)> <!ELEMENT mixed (#PCDATA | empty)*>
         <!ELEMENT any ANY> <!ELEMENT empty EMPTY>
         <!ENTITY text '>'> <!NOTATION gif PUBLIC 'gif'> <!ENTITY logo SYSTEM 'x' NDATA gif>",
    );
    schema.assert_admits(
        &[
            "<a><mixed>x<empty/></mixed></a>",
            "<a><any><a><empty/></a></any></a>",
        ],
        &[
            "<a><empty><a/></empty></a>",
            "<a><any><no/></any></a>",
            "<mixed/>",
        ],
    );
}

#[test]
fn reads_attribute_lists() {
    let schema = from_dtd(
        "<!ELEMENT a EMPTY>
         <!ATTLIST a id ID #REQUIRED size (1 | 2) '1' type NOTATION (gif) #IMPLIED>
         <!ATTLIST a version CDATA #FIXED '>'>",
    );
    schema.assert_admits(
        &["<a id='' size='' type='' version='' xml:lang=''/>"],
        &["<a b=''/>"],
    );
}

#[test]
fn the_roots_are_what_only_its_own_descendants_contain() {
    let schema = from_dtd(
        "<!ELEMENT leaf EMPTY> <!ELEMENT item (list | leaf)> <!ELEMENT list (item*)>
         <!ELEMENT note (leaf)>",
    );
    assert_eq!(schema.pruned("/*"), "/item or /list or /note");
}

#[test]
fn an_undeclared_element_may_hold_anything() {
    from_dtd("<!ELEMENT a (b)>").assert_admits(&["<a><b x=''><c/></b></a>"], &["<a><c/></a>"]);
}

#[test]
fn expands_parameter_entities_and_keeps_the_first_declaration() {
    let schema = from_dtd(
        "<!ENTITY % one 'b'> <!ENTITY % one 'x'> <!ENTITY % both '%one; &#124; c'>
         <!ENTITY % late '&#x25;one;'> <!ENTITY % whole '<!ELEMENT %late; EMPTY>'>
         <!ELEMENT a (%both;)*> %whole; <!ELEMENT c EMPTY>",
    );
    assert_eq!(schema.pruned("/*/*"), "/a/b or /a/c");
}

#[test]
fn reads_external_entities_relative_to_their_declaration() {
    let files: [(_, &[u8]); 3] = [
        (
            "main.dtd",
            b"<!ENTITY % m PUBLIC 'id' 'sub%20dir/m.ent'> %m; <!ELEMENT a (%n;)>",
        ),
        ("sub dir/m.ent", b"<!ENTITY % n SYSTEM 'n.ent'>"),
        ("sub dir/n.ent", b"<?xml encoding='ISO-8859-1'?>caf\xE9"),
    ];
    assert_eq!(load(&files, 1).unwrap().pruned("/a/*"), "/a/café");
}

#[test]
fn obeys_conditional_sections() {
    let schema = from_dtd(
        "<!ENTITY % on 'INCLUDE'> <!ENTITY % off 'IGNORE'>
         <![%off;[ <![INCLUDE[ %none; ]]> <!ELEMENT x EMPTY> ]]>
         <![ %on; [ <![INCLUDE[ <!ELEMENT a EMPTY> ]]> ]]>",
    );
    assert_eq!(schema.pruned("/*"), "/a");
}

#[test]
fn takes_namespaces_from_default_xmlns_attributes() {
    let schema = from_dtd(
        "<!ELEMENT a (b, x:c, d)> <!ELEMENT b EMPTY> <!ELEMENT x:c EMPTY> <!ELEMENT d (e)>
         <!ELEMENT e EMPTY> <!ATTLIST d xmlns CDATA #FIXED 'urn:quotes'> <!ATTLIST b x:y CDATA ''>
         <!ATTLIST a xmlns CDATA #FIXED 'urn:payments' xmlns:x CDATA #FIXED 'urn:quotes'>",
    );
    assert_eq!(schema.pruned("/*/*"), "/p:a/p:b or /p:a/q:c or /p:a/q:d");
    assert_eq!(schema.pruned("/*/*/*"), "/p:a/q:d/q:e");
    assert_eq!(schema.pruned("//*[@q:y]"), "/p:a/p:b[@q:y]");
}

#[test]
fn an_error_has_the_file_the_line_and_the_cause() {
    let cases = [
        ("<!ELEMENT a (b c)>", "expected `,`, `|` or `)`, found `c`"),
        ("<!ELEMENT a (b,)>", "expected a name or `(`, found `)`"),
        ("<!ELEMENT a (b)", "expected `>`, found the end of the file"),
        (
            "<!ELEMENT a empty>",
            "expected `EMPTY`, `ANY` or `(`, found `empty`",
        ),
        (
            "<!ATTLIST a b CDATA>",
            "expected `#REQUIRED`, `#IMPLIED`, `#FIXED` or a default",
        ),
        ("<!ELEMNT a EMPTY>", "expected `ELEMENT` or"),
        ("<a/>", "'<' does not belong here in a DTD"),
        ("<!-- a", "a comment is never closed"),
        ("<![IGNORE[ <![ ]]>", "an ignored section is never closed"),
        ("<![INCLUDE[", "expected `]]>`"),
        (
            "<!ENTITY % inline ''> %inlin;",
            "the entity `%inlin;` is not declared; did you mean `inline`?",
        ),
        (
            "<!ENTITY % e '&#37;e;'> %e;",
            "the entity `%e;` refers to itself",
        ),
        (
            "<!ENTITY % e SYSTEM 'main.dtd'> %e;",
            "the entity `%e;` refers to itself",
        ),
        (
            "<!ENTITY % e '&#xD800;'>",
            "a character reference is not valid",
        ),
        (
            "<!ENTITY % e SYSTEM 'gone.ent'> %e;",
            "cannot read `gone.ent`: ",
        ),
        (
            "<!ENTITY % e SYSTEM 'http://host.invalid/e'> %e;",
            "the entity `%e;` is at `http:",
        ),
        (
            "<!ELEMENT x:a EMPTY>",
            "the namespace of `x:a` is not known",
        ),
    ];
    for (text, cause) in cases {
        let error = error(&format!("\n{text}"));
        assert!(
            error.starts_with(&format!("main.dtd, line 2: {cause}")),
            "{error}"
        );
    }
    assert_eq!(
        error(""),
        "main.dtd: no element is declared that a document could start with"
    );
}

#[test]
fn an_error_in_an_external_entity_is_placed_there() {
    let files = [
        ("main.dtd", "<!ENTITY % e SYSTEM 'e.ent'> %e;"),
        ("e.ent", "\n\n)"),
    ];
    let error = load(&files, 1).err().unwrap();
    assert_eq!(error, "e.ent, line 3: expected a declaration, found `)`");
}

#[test]
fn stops_entity_bombs() {
    for percent in ["%", "&#37;"] {
        let level = |n| {
            format!(
                "<!ENTITY % e{} '{}'>",
                n + 1,
                format!("{percent}e{n};").repeat(10)
            )
        };
        let levels: String = (0..12).map(level).collect();
        let error = error(&format!("<!ENTITY % e0 ' '> {levels} %e12;"));
        assert!(error.contains("takes expansion over the limit"), "{error}");
    }
    let chain: String = (0..100)
        .map(|n| format!("<!ENTITY % e{n} '&#37;e{};'>", n + 1))
        .collect();
    assert!(error(&format!("{chain} %e0;")).contains("is nested in 64 others"));
}

#[test]
fn reads_deep_nesting_without_recursion() {
    let [open, close] = ["(", ")"].map(|it| it.repeat(100_000));
    assert_eq!(
        from_dtd(&format!("<!ELEMENT a {open}b{close}>")).pruned("/a/*"),
        "/a/b"
    );
    let chain = |length| -> String {
        (0..length)
            .map(|n| format!("<!ELEMENT e{n} (e{})>", n + 1))
            .collect()
    };
    assert_eq!(from_dtd(&chain(10_000)).pruned("/*//e9999"), "/e0//e9999");
    assert!(error(&chain(20_000)).contains("the element graph is over the limit"));
}
