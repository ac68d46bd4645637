use super::*;

fn complex_type(name: &str, particles: &str) -> String {
    format!("<xs:complexType name='{name}'><xs:sequence>{particles}</xs:sequence></xs:complexType>")
}

fn derived(name: &str, how: &str, base: &str, particles: &str) -> String {
    format!(
        "<xs:complexType name='{name}'><xs:complexContent><xs:{how} base='{base}'>\
         <xs:sequence>{particles}</xs:sequence></xs:{how}></xs:complexContent></xs:complexType>"
    )
}

#[test]
fn one_local_name_has_different_types_in_different_places() {
    let parts =
        holding("x", &holding("id", &leaf("m"))) + &holding("y", &holding("id", &leaf("n")));
    let schema = from_xsd("", &holding("a", &parts));
    assert_eq!(schema.pruned("//id/m"), "/a/x/id/m");
    schema.assert_admits(
        &["<a><y><id><n/></id></y></a>"],
        &["<a><y><id><m/></id></y></a>", "<x/>"],
    );
}

#[test]
fn local_names_are_qualified_as_the_form_says() {
    let parts = leaf("b")
        + "<xs:element name='c' form='qualified'/><xs:element name='d' form='unqualified'/>";
    let schema = |attributes| from_xsd(attributes, &holding("a", &parts));
    assert_eq!(
        schema(QUALIFIED).pruned("/*/*"),
        "/p:a/p:b or /p:a/p:c or /p:a/d"
    );
    let unqualified = schema("targetNamespace='urn:payments'");
    assert_eq!(unqualified.pruned("/*/*"), "/p:a/b or /p:a/p:c or /p:a/d");
}

#[test]
fn reads_groups_of_elements_and_of_attributes() {
    let schema = from_xsd(
        QUALIFIED,
        "<xs:element name='a'><xs:complexType><xs:group ref='p:g'/><xs:attributeGroup ref='p:g'/>
         </xs:complexType></xs:element>
         <xs:group name='g'><xs:choice><xs:element name='b'/><xs:element name='c' maxOccurs='0'/>
           <xs:annotation><xs:appinfo><xs:element name='d'/></xs:appinfo></xs:annotation>
         </xs:choice></xs:group>
         <xs:attributeGroup name='g'><xs:attribute name='x'/><xs:attribute ref='p:y'/>
           <xs:attribute name='z' use='prohibited'/></xs:attributeGroup>
         <xs:attribute name='y'/>",
    );
    assert_eq!(schema.pruned("/*/*"), "/p:a/p:b");
    schema.assert_admits(
        &["<p:a xmlns:p='urn:payments' x='' p:y=''/>"],
        &[
            "<a xmlns='urn:payments' y=''/>",
            "<a xmlns='urn:payments' z=''/>",
        ],
    );
}

#[test]
fn an_element_may_have_any_type_derived_from_its_own() {
    let types = [
        complex_type("Base", &leaf("b")),
        derived("Left", "extension", "Base", &leaf("l")),
        derived("Further", "extension", "Left", &leaf("f")),
        derived("Right", "extension", "Base", &leaf("r")),
    ];
    let roots = "<xs:element name='base' type='Base'/><xs:element name='left' type='Left'/>";
    let schema = from_xsd("", &(types.concat() + roots));
    assert_eq!(
        schema.pruned("/base/*"),
        "/base/b or /base/f or /base/l or /base/r"
    );
    assert_eq!(schema.pruned("/left/*"), "/left/b or /left/f or /left/l");
    let typed =
        "<base xmlns:i='http://www.w3.org/2001/XMLSchema-instance' i:type='Right'><r/></base>";
    schema.assert_admits(&[typed], &["<left><r/></left>"]);
}

#[test]
fn a_restriction_inherits_attributes_but_not_elements() {
    let base = "<xs:complexType name='Base'><xs:all><xs:element name='b'/><xs:element name='c'/>
                </xs:all><xs:attribute name='x'/></xs:complexType><xs:element name='a' type='Less'/>";
    let schema = from_xsd(
        "",
        &(derived("Less", "restriction", "Base", &leaf("b")) + base),
    );
    schema.assert_admits(&["<a x=''><b/></a>"], &["<a><c/></a>"]);
}

#[test]
fn simple_content_has_attributes_and_no_children() {
    let schema = from_xsd(
        "",
        "<xs:simpleType name='Code'><xs:restriction base='xs:token'><xs:length value='3'/>
         </xs:restriction></xs:simpleType>
         <xs:element name='a'><xs:complexType><xs:simpleContent><xs:extension base='Code'>
         <xs:anyAttribute/></xs:extension></xs:simpleContent></xs:complexType></xs:element>
         <xs:element name='b' type='Code'/>",
    );
    schema.assert_admits(&["<a any=''>x</a>"], &["<a><b/></a>", "<b any=''/>"]);
}

#[test]
fn members_of_a_substitution_group_stand_for_its_head() {
    let group = "<xs:element name='head' type='T' abstract='true'/>
                 <xs:element name='member' substitutionGroup='head'/>
                 <xs:element name='further' substitutionGroup='member'/>";
    let body = holding("a", "<xs:element ref='head'/>") + group + &complex_type("T", &leaf("t"));
    assert_eq!(
        from_xsd("", &body).pruned("/a/*/*"),
        "/a/further/t or /a/member/t"
    );
}

#[test]
fn wildcards_and_any_type_hold_foreign_and_global_elements() {
    let opens = [
        holding("open", "<xs:any processContents='lax'/>"),
        "<xs:element name='open'/>".into(),
        "<xs:element name='open' type='xs:anyType'/>".into(),
        derived("T", "extension", "xs:anyType", "") + "<xs:element name='open' type='p:T'/>",
    ];
    let inside =
        |text| format!("<p:open xmlns:p='urn:payments' xmlns:q='urn:quotes'>{text}</p:open>");
    let [a, b, c, d, e] = [
        "<q:x y=''><q:b/></q:x>",
        "<x><p:a><p:b/></p:a></x>",
        "<p:a><x/></p:a>",
        "<p:x/>",
        "<b/>",
    ]
    .map(inside);
    for open in opens {
        let schema = from_xsd(QUALIFIED, &(open + &holding("a", &leaf("b"))));
        schema.assert_admits(&[&a, &b], &[&c, &d, &e]);
    }
}

#[test]
fn follows_includes_even_of_chameleons_and_in_cycles() {
    let files = [
        (
            "main.xsd",
            xsd_text(QUALIFIED, "<xs:include schemaLocation='sub/one.xsd'/>"),
        ),
        (
            "sub/one.xsd",
            xsd_text(
                QUALIFIED,
                "<xs:include schemaLocation='../main.xsd'/><xs:include schemaLocation='two.xsd'/>",
            ),
        ),
        (
            "sub/two.xsd",
            xsd_text(
                "elementFormDefault='qualified'",
                &(complex_type("T", &leaf("b")) + "<xs:element name='a' type='T'/>"),
            ),
        ),
    ];
    assert_eq!(load(&files, 1).unwrap().pruned("/*/*"), "/p:a/p:b");
}

#[test]
fn a_redefinition_adds_to_the_original() {
    let redefine = derived("T", "extension", "T", &leaf("c"));
    let redefine = format!("<xs:redefine schemaLocation='old.xsd'>{redefine}</xs:redefine>");
    let old = complex_type("T", &leaf("b")) + "<xs:element name='a' type='T'/>";
    let files = [
        ("main.xsd", xsd_text("", &redefine)),
        ("old.xsd", xsd_text("", &old)),
    ];
    assert_eq!(load(&files, 1).unwrap().pruned("/*/*"), "/a/b or /a/c");
}

#[test]
fn an_import_is_a_local_file_or_another_given_schema() {
    let files = |location: &str, body: &str| {
        let import = format!("<xs:import namespace='urn:quotes' {location}/>{body}");
        let quotes = xsd_text("targetNamespace='urn:quotes'", &leaf("b"));
        [
            ("main.xsd", xsd_text(QUALIFIED, &import)),
            ("q.xsd", quotes),
        ]
    };
    let a = holding("a", "<xs:element ref='q:b'/>");
    let local = "schemaLocation='q.xsd'";
    assert_eq!(
        load(&files(local, &a), 1).unwrap().pruned("//q:b"),
        "/p:a/q:b"
    );
    assert_eq!(load(&files(local, ""), 1).unwrap().pruned("//q:b"), "/q:b");
    for (location, missing) in [
        (
            "",
            "for the namespace `urn:quotes` is missing: it has no `schemaLocation`",
        ),
        (
            "schemaLocation='https://host.invalid/q.xsd'",
            "of `https://host.invalid/q.xsd`, for the namespace `urn:quotes`, is missing: \
             it is not a local file",
        ),
    ] {
        assert_eq!(
            load(&files(location, &a), 2).unwrap().pruned("//q:b"),
            "/p:a/q:b or /q:b"
        );
        assert_eq!(
            load(&files(location, &a), 1).err().unwrap(),
            format!(
                "main.xsd, line 1: the import {missing}\nnothing is ever fetched; save a copy of \
                 each, and give it too if it is an XSD, or give an XML catalog that maps it, or \
                 correct its location"
            )
        );
    }
}

#[test]
fn the_xml_namespace_needs_no_file() {
    let schema = from_xsd(
        "",
        "<xs:import namespace='http://www.w3.org/XML/1998/namespace' schemaLocation='xml.xsd'/>
         <xs:element name='a'><xs:complexType><xs:attribute ref='xml:lang'/>
         <xs:attributeGroup ref='xml:specialAttrs'/></xs:complexType></xs:element>",
    );
    schema.assert_admits(&["<a xml:lang='fi'/>"], &["<a lang='fi'/>"]);
}

#[test]
fn cyclic_definitions_end() {
    let cycles = [
        derived("S", "extension", "T", "<xs:group ref='g'/>"),
        derived("T", "extension", "S", "<xs:element ref='b'/>"),
        "<xs:group name='g'><xs:sequence><xs:group ref='g'/></xs:sequence></xs:group>
         <xs:element name='a' type='S'/>
         <xs:element name='b' substitutionGroup='c'/><xs:element name='c' substitutionGroup='b'/>"
            .into(),
    ];
    assert_eq!(
        from_xsd("", &cycles.concat()).pruned("/a/*"),
        "/a/b or /a/c"
    );
}

#[test]
fn refuses_a_graph_that_explodes() {
    let both = |next: &str| {
        format!("<xs:element name='x' type='{next}'/><xs:element name='y' type='{next}'/>")
    };
    let chain: String = (1..20)
        .map(|n| complex_type(&format!("T{n}"), &both(&format!("T{}", n + 1))))
        .collect();
    let start = complex_type("T0", &(both("T0") + "<xs:element name='x' type='T1'/>"));
    let body = chain + &start + &complex_type("T20", "") + "<xs:element name='a' type='T0'/>";
    let error = load(&[("main.xsd", xsd_text("", &body))], 1).err().unwrap();
    assert!(
        error.starts_with("main.xsd: the element graph is over the limit"),
        "{error}"
    );
}

#[test]
fn an_error_has_the_file_the_line_and_the_cause() {
    let cases = [
        (
            "<xs:element name='a' type='xs:strng'/>",
            "is not defined; did you mean `string`?",
        ),
        (
            "<xs:element name='a' type='T'/><xs:complexType name='T'/>",
            "the type `T` is not defined; did you mean `Q{urn:payments}T`?",
        ),
        (
            &holding("a", "<xs:group ref='p:g'/>"),
            "the group `Q{urn:payments}g` is not defined",
        ),
        (
            &holding("a", "<xs:element ref='z:b'/>"),
            "the prefix of `z:b` is not declared",
        ),
        (
            &holding("a", "<xs:elment name='b'/>"),
            "`elment` does not belong here in an XSD",
        ),
        ("<xs:element/>", "this `element` needs a `name`"),
        (
            "<xs:include schemaLocation='gone.xsd'/>",
            "cannot read `gone.xsd`: ",
        ),
        (
            "<xs:include schemaLocation='http://host.invalid/a'/>",
            "is not a local file",
        ),
        (
            "<xs:import namespace='urn:quotes' schemaLocation='main.xsd'/>",
            "`main.xsd` has the target namespace `urn:payments`, not `urn:quotes`",
        ),
        ("<z:element/>", "the prefix `z` is not declared"),
    ];
    for (body, cause) in cases {
        let text = xsd_text(QUALIFIED, &format!("\n{body}\n"));
        let error = load(&[("main.xsd", text)], 1).err().unwrap();
        assert!(
            error.starts_with("main.xsd, line 2: ") && error.contains(cause),
            "{error}"
        );
    }
    let error = load(&[("main.xsd", "<schema/>")], 1).err().unwrap();
    assert!(
        error.starts_with("main.xsd, line 1: this is not an XSD"),
        "{error}"
    );
}
