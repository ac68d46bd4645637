//! Names, text and attributes.

use super::*;

#[test]
fn names_resolve_to_the_innermost_binding() {
    let xml =
        "<a xmlns='u' xmlns:p='v' k='1' p:k='2'><p:b xmlns:p='w' xmlns=''><c/></p:b><p:b/></a>";
    assert_eq!(
        read(xml).unwrap(),
        r#"{u}a(@k="1" @{v}k="2" {w}b(c()) {v}b())"#
    );
}

#[test]
fn a_namespace_is_unescaped_and_may_be_declared_after_its_use() {
    assert_eq!(
        read("<p:a p:k='' xmlns:p='u&amp;v'/>").unwrap(),
        r#"{u&v}a(@{u&v}k="")"#
    );
}

#[test]
fn hundreds_of_bindings_can_be_in_scope() {
    let xml = "<p:a xmlns:p='u'>".repeat(300) + &"</p:a>".repeat(300);
    assert_eq!(read(xml).unwrap().matches("{u}a(").count(), 300);
}

#[test]
fn text_is_joined_across_references_and_keeps_its_spaces() {
    let xml = "<a> say &quot;x&quot; &amp; &#x79;&#33; </a>";
    assert_eq!(read(xml).unwrap(), r#"a(" say \"x\" & y! ")"#);
}

#[test]
fn adjacent_cdata_and_text_are_one_node_and_a_value_runs_across_comments() {
    let xml = "<a>1<![CDATA[<]]]]><![CDATA[>]]>2<!--c-->3<b><![CDATA[]]></b><?p  q ?></a>";
    assert_eq!(read(xml).unwrap(), r#"a("1<]]>2" !"c" "3" b() ?p"q ")"#);
    assert_eq!(
        Reader::default().read(xml.as_bytes()).unwrap().value(1),
        "1<]]>23"
    );
}

#[test]
fn literal_white_space_in_an_attribute_becomes_a_space_and_a_reference_does_not() {
    let xml = "<a k='1\t2\n3\r\n4\r5&#10;6&#9;&#13;  >'/>";
    assert_eq!(read(xml).unwrap(), r#"a(@k="1 2 3 4 5\n6\t\r  >")"#);
}

#[test]
fn line_ends_become_line_feeds() {
    let xml = "<a>1\r\n2\r3&#13;<![CDATA[\r\n]]><!--\r\n--></a\r\n>";
    assert_eq!(read(xml).unwrap(), r#"a("1\n2\n3\r\n" !"\n")"#);
}

#[test]
fn elements_know_their_lines() {
    let xml = "<!DOCTYPE a [<!ENTITY e '\n<c/>'>]>\r\n<a>\n\n<b\n/>&e;</a>";
    let mut reader = Reader::new(Reading::default(), Limits::default());
    let document = reader.read(xml.as_bytes()).unwrap();
    let elements = (0..)
        .zip(document.nodes())
        .filter(|it| it.1.kind == NodeKind::Element);
    assert_eq!(
        elements.map(|it| document.line(it.0)).collect::<Vec<_>>(),
        [3, 5, 6]
    );
}

#[test]
fn a_refused_document_leaves_nothing_behind() {
    let mut reader = Reader::default();
    assert!(
        reader
            .read(b"<a xmlns='u' xmlns:p='v'><p:b k='1'>")
            .is_err()
    );
    assert_eq!(
        outline(reader.read(b"<a k='2'/>").unwrap(), 0),
        r#"a(@k="2")"#
    );
    assert!(reader.read(b"<p:b/>").is_err());
}

#[test]
fn an_endless_stream_of_new_names_is_forgotten() {
    let mut reader = Reader::default();
    let mut most = 0;
    for number in 0..100_000 {
        let document = reader
            .read(format!("<n{number} xmlns='u{number}'/>").as_bytes())
            .unwrap();
        assert_eq!(outline(document, 0), format!("{{u{number}}}n{number}()"));
        most = most.max(document.name_count());
    }
    assert!(most < 25_000, "{most} names were kept");
}
