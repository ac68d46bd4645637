//! Imports, includes and external entities that are not where they are said to be.

use super::*;

const QUOTES: &str = "targetNamespace='urn:quotes'";

fn catalog(entries: &str) -> String {
    format!("<catalog xmlns='urn:oasis:names:tc:entity:xmlns:xml:catalog'>{entries}</catalog>")
}

/// An XSD whose `p:a` holds the imported `q:b`.
fn importer(location: &str) -> String {
    let import = format!("<xs:import namespace='urn:quotes' {location}/>");
    xsd_text(
        QUALIFIED,
        &(import + &holding("a", "<xs:element ref='q:b'/>")),
    )
}

#[test]
fn all_that_is_missing_is_listed_at_once() {
    let main = "\n<xs:import namespace='urn:quotes' schemaLocation='https://host.invalid/q.xsd'/>
                <xs:include schemaLocation='part.xsd'/>
                <xs:import namespace='urn:rates'/><xs:element name='a' type='q:T'/>";
    let part = "\n<xs:include schemaLocation='http://host.invalid/more.xsd'/>";
    let dtd = "<!ENTITY % a SYSTEM 'http://host.invalid/a'> %a;
               <!ENTITY % b SYSTEM 'http://host.invalid/b'> %b; %b; %declared-there;";
    let files = [
        ("main.xsd", xsd_text(QUALIFIED, main)),
        ("old.dtd", dtd.into()),
        ("catalog.xml", catalog("<nextCatalog catalog='gone.xml'/>")),
        ("part.xsd", xsd_text(QUALIFIED, part)),
    ];
    assert_eq!(
        load(&files, 3).err().unwrap(),
        "\
old.dtd, line 1: the entity `%a;` is at `http://host.invalid/a`, which is not a local file
old.dtd, line 2: the entity `%b;` is at `http://host.invalid/b`, which is not a local file
main.xsd, line 2: the import of `https://host.invalid/q.xsd`, for the namespace `urn:quotes`, is missing: it is not a local file
main.xsd, line 4: the import for the namespace `urn:rates` is missing: it has no `schemaLocation`
part.xsd, line 2: the include of `http://host.invalid/more.xsd`, for the namespace `urn:payments`, is missing: it is not a local file
catalog.xml, line 1: the catalog `gone.xml` was skipped, since there is no such local file
nothing is ever fetched; save a copy of each, and give it too if it is an XSD, or give an XML catalog that maps it, or correct its location"
    );
}

#[test]
fn an_import_is_taken_from_a_given_schema_in_any_order() {
    let mut files = [
        ("main.xsd", importer("schemaLocation='../elsewhere/q.xsd'")),
        ("copy.xsd", xsd_text(QUOTES, &leaf("b"))),
    ];
    for _ in 0..2 {
        let schema = load(&files, 2).unwrap();
        assert_eq!(schema.pruned("/p:a/*"), "/p:a/q:b");
        files.reverse();
    }
}

#[test]
fn an_include_is_taken_from_a_given_schema_of_that_name_in_any_order() {
    let main = "<xs:include schemaLocation='https://host.invalid/v1/types.xsd?raw'/>
                <xs:element name='a' type='p:T'/><xs:simpleType name='Code'/>";
    let types = |code: &str| {
        format!(
            "<xs:complexType name='T'><xs:sequence><xs:element name='b' form='qualified' \
             type='{code}'/></xs:sequence></xs:complexType>"
        )
    };
    // Without a namespace, the file cannot stand alone: `Code` is defined by its includer.
    for types in [
        xsd_text(QUALIFIED, &types("p:Code")),
        xsd_text("", &types("Code")),
    ] {
        let mut files = [
            ("main.xsd", xsd_text(QUALIFIED, main)),
            ("other/types.xsd", xsd_text(QUOTES, "")),
            ("saved/types.xsd", types),
        ];
        for _ in 0..3 {
            assert_eq!(load(&files, 3).unwrap().pruned("/*/*"), "/p:a/p:b");
            files.rotate_left(1);
        }
    }
}

#[test]
fn each_kind_of_catalog_entry_maps_an_import() {
    let url = "http://host.invalid/v1/q.xsd";
    for entries in [
        format!("<uri name='{url}' uri='lib/q.xsd'/>"),
        format!("<system systemId='{url}' uri='lib/q.xsd'/>"),
        "<uri name='urn:quotes' uri='lib/q.xsd'/>".into(),
        "<public publicId='urn:quotes' uri='lib/q.xsd'/>".into(),
        "<rewriteURI uriStartString='http://host.invalid/' rewritePrefix='wrong/'/>
         <rewriteURI uriStartString='http://host.invalid/v1/' rewritePrefix='lib/'/>"
            .into(),
        "<rewriteSystem systemIdStartString='http://host.invalid/v1' rewritePrefix='lib'/>".into(),
        "<uriSuffix uriSuffix='.xsd' uri='wrong'/><uriSuffix uriSuffix='/q.xsd' uri='lib/q.xsd'/>"
            .into(),
        "<systemSuffix systemIdSuffix='q.xsd' uri='lib/q.xsd'/>".into(),
        format!("<uriSuffix uriSuffix='{url}' uri='wrong'/><uri name='{url}' uri='lib/q.xsd'/>"),
        format!("<group xml:base='lib/'><uri name='{url}' uri='q.xsd'/></group>"),
        format!(
            "<group xml:base='lib/x'><uri xml:base='../' name='{url}' uri='lib/q.xsd'/></group>"
        ),
        "<nextCatalog catalog='gone'/><nextCatalog catalog='lib/next'/>".into(),
    ] {
        let next = format!("<nextCatalog catalog='../map'/><uri name='{url}' uri='q.xsd'/>");
        let files = [
            ("main.xsd", importer(&format!("schemaLocation='{url}'"))),
            ("map", catalog(&entries)),
            ("lib/q.xsd", xsd_text(QUOTES, &leaf("b"))),
            ("lib/next", catalog(&next)),
        ];
        let schema = load(&files, 2).unwrap_or_else(|error| panic!("{entries}: {error}"));
        assert_eq!(schema.pruned("//q:b"), "/p:a/q:b");
    }
}

#[test]
fn a_catalog_maps_the_entities_of_a_dtd() {
    let dtd = "<!ENTITY % parts PUBLIC '-//Shop//Parts  1//EN' 'http://host.invalid/p'> %parts;";
    for entry in [
        "<public publicId='-//Shop//Parts 1//EN' uri='parts.ent'/>",
        "<system systemId='http://host.invalid/p' uri='parts.ent'/>",
    ] {
        let files = [
            ("main.dtd", dtd.into()),
            ("catalog.xml", catalog(entry)),
            ("parts.ent", "<!ELEMENT a (b)> <!ELEMENT b EMPTY>".into()),
        ];
        assert_eq!(load(&files, 2).unwrap().pruned("/*/*"), "/a/b");
    }
}

#[test]
fn a_catalog_that_does_not_help_says_why() {
    for (entries, words) in [
        (
            "\n<uri name='urn:quotes'/>",
            "map, line 2: this `uri` needs a `uri`",
        ),
        ("\n<uri>", "map, line 2: "),
        (
            "<uri name='urn:quotes' uri='gone.xsd'/>",
            "cannot read `gone.xsd`",
        ),
        (
            "<uri name='urn:quotes' uri='http://host.invalid/q'/>",
            "is missing",
        ),
        (
            "<uri xml:base='http://host.invalid/' name='urn:quotes' uri='main.xsd'/>",
            "is missing",
        ),
        ("<nextCatalog catalog='map'/>", "is missing"),
        (
            "<nextCatalog catalog='main.xsd'/>",
            "main.xsd: this is not a catalog",
        ),
    ] {
        let files = [("main.xsd", importer("")), ("map", catalog(entries))];
        let error = load(&files, 2).err().unwrap();
        assert!(error.contains(words), "{entries}: {error}");
    }
    let error = load(&[("map", catalog(""))], 1).err().unwrap();
    assert!(error.contains("give a DTD or an XSD too"), "{error}");
}
