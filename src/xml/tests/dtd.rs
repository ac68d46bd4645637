//! The internal subset.

use super::*;

#[test]
fn entities_expand_with_their_markup_in_the_namespaces_of_the_reference() {
    let xml = "<!DOCTYPE a [<!ENTITY who 'w&#246;rld'><!ENTITY msg 'hi <b k=\"&who;\">&who;</b>&lt;'>\
               <!ENTITY who 'ignored'>]><a xmlns='u'>[&msg;]</a>";
    assert_eq!(
        read(xml).unwrap(),
        r#"{u}a("[hi " {u}b(@k="wörld" "wörld") "<]")"#
    );
}

#[test]
fn defaults_are_added_and_typed_values_collapsed() {
    let xml = "<!DOCTYPE a [<!ATTLIST a xmlns CDATA #FIXED 'u' d CDATA ' x ' g CDATA 'no' \
               t NMTOKENS #IMPLIED>]><a g='yes' t='  1 \n 2 '/>";
    assert_eq!(read(xml).unwrap(), r#"{u}a(@g="yes" @t="1 2" @d=" x ")"#);
}

#[test]
fn parameter_entities_declare_and_an_unread_one_stops_later_declarations() {
    let xml = "<!DOCTYPE a [<!ENTITY % in '<!ATTLIST a k CDATA \"1\">'>%in;\
               <!ENTITY % out SYSTEM 'x.ent'>%out;<!ATTLIST a m CDATA '2'>]><a/>";
    assert_eq!(read(xml).unwrap(), r#"a(@k="1")"#);
}

#[test]
fn nothing_external_is_opened() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("outside.dtd");
    std::fs::write(&file, "<!ENTITY e 'leak'><!ATTLIST a k CDATA 'leak'>").unwrap();
    let file = file.display();
    assert_eq!(
        read(format!("<!DOCTYPE a SYSTEM '{file}'><a/>")).unwrap(),
        "a()"
    );
    let outcome = read(format!("<!DOCTYPE a SYSTEM '{file}'><a>&e;</a>"));
    assert_refused(outcome, "unknown-entity", &["&e;", "never read"]);
    let outcome = read(format!(
        "<!DOCTYPE a [<!ENTITY e SYSTEM '{file}'>]><a>&e;</a>"
    ));
    assert_refused(outcome, "external-entity", &["&e;"]);
}

#[test]
fn an_unknown_entity_never_becomes_empty_text() {
    assert_refused(read("<a>&nbsp;</a>"), "unknown-entity", &["&nbsp;"]);
    assert_refused(read("<a k='&nbsp;'/>"), "unknown-entity", &["&nbsp;"]);
    let allowed = "<!DOCTYPE a [<!ENTITY % p ''>%p;]><a k='&e;'>&e;</a>";
    assert_eq!(read(allowed).unwrap(), r#"a(@k="&e;" "&e;")"#);
}

#[test]
fn an_entity_must_be_balanced_and_not_recursive() {
    for value in ["<b>", "</a><a>", "&e;", "<b", "&#38;"] {
        let outcome = read(format!("<!DOCTYPE a [<!ENTITY e '{value}'>]><a>&e;</a>"));
        assert_refused(outcome, "malformed-xml", &["the entity `e`"]);
    }
}

#[test]
fn expansion_is_bounded_in_text_attributes_declarations_and_defaults() {
    let chain = |first: &str, percent: &str, reference: &str| {
        let next = |n| {
            format!(
                "<!ENTITY {percent} e{n} '{}'>",
                format!("{reference}e{};", n - 1).repeat(10)
            )
        };
        format!(
            "<!ENTITY {percent} e0 '{first}'>{}",
            (1..10).map(next).collect::<String>()
        )
    };
    let defaults: String = (0..1000).map(|n| format!(" k{n} CDATA ''")).collect();
    for (subset, root) in [
        (chain("lol", "", "&"), "<a>&e9;</a>".into()),
        (chain("", "", "&"), "<a k='&e9;'/>".into()),
        (chain("", "%", "&#37;") + "%e9;", "<a/>".into()),
        (
            format!("<!ATTLIST b {defaults}>"),
            format!("<a>{}</a>", "<b/>".repeat(1000)),
        ),
    ] {
        let outcome = read(format!("<!DOCTYPE a [{subset}]>{root}"));
        assert_refused(outcome, "entity-expansion-limit", &["4194304"]);
    }
}

#[test]
fn deep_nesting_in_a_dtd_needs_no_stack() {
    let model = format!("{}b{}", "(".repeat(200_000), ")".repeat(200_000));
    assert_eq!(
        read(format!("<!DOCTYPE a [<!ELEMENT a {model}>]><a/>")).unwrap(),
        "a()"
    );
    let chain: String = (0..10_000)
        .map(|n| format!("<!ENTITY e{n} '&e{};'>", n + 1))
        .collect();
    let outcome = read(format!("<!DOCTYPE a [{chain}]><a>&e0;</a>"));
    assert_refused(outcome, "entity-expansion-limit", &["nest"]);
}
