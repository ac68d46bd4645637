//! Elements written as documents of their own.

use super::*;

fn fragments(xml: &str) -> Vec<String> {
    let mut reader = Reader::default();
    let document = reader.read(xml.as_bytes()).unwrap();
    let elements = (0..)
        .zip(document.nodes())
        .filter(|it| it.1.kind == NodeKind::Element);
    let checked = |(id, _)| {
        let fragment = document.fragment(id);
        assert_eq!(strict(&fragment), Ok(outline(document, id)), "{fragment}");
        fragment
    };
    elements.map(checked).collect()
}

#[test]
fn inherited_namespaces_are_declared_once_and_in_order() {
    let xml =
        "\u{FEFF}<a xmlns:z='1' xmlns='2' xmlns:p='3'><b xmlns='2' t='p:T'><c xmlns=''/></b></a>";
    assert_eq!(
        fragments(xml)[1..],
        [
            r#"<b xmlns:z="1" xmlns:p="3" xmlns="2" t="p:T"><c xmlns=""/></b>"#,
            r#"<c xmlns:z="1" xmlns:p="3"/>"#
        ]
    );
}

#[test]
fn entities_and_defaults_are_written_out_and_values_survive() {
    let xml = "<!DOCTYPE a [<!ENTITY e '<i>é</i>'><!ATTLIST a d CDATA '&#9;\"'>]>\
               <a k='&#10;&lt;'>&e;<![CDATA[]]]]>&gt;&#13;&amp;<!--c--><?p?><?q r?></a>";
    assert_eq!(
        fragments(xml)[0],
        r#"<a k="&#10;&lt;" d="&#9;&quot;"><i>é</i>]]&gt;&#13;&amp;<!--c--><?p?><?q r?></a>"#
    );
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn every_fragment_reads_back_with_the_same_names_and_values(xml in crate::testing::document()) {
        prop_assert!(fragments(&xml).len() > 1);
    }
}
