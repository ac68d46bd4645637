mod check;
mod dtd;
mod properties;
mod prune;
mod references;
mod xsd;

use std::collections::BTreeMap;
use std::fs;
use std::sync::LazyLock;

use super::{AdmissionCache, Pruning, Schema};
use crate::Limits;
use crate::filter::xpath::{Context, Evaluator, EvaluatorCache, Printer, XPath};
use crate::filter::{NameSymbols, Namespaces, Vocabulary};
use crate::xml::{Document, Reader};

/// The graph of the thesis's Figure 5.1.
const FIGURE_5_1: &str = "
    <!ELEMENT a (b | c | d)*> <!ELEMENT b (f)> <!ELEMENT c (f)> <!ELEMENT d (e)> <!ELEMENT e (f)>
    <!ELEMENT f (i, j)> <!ELEMENT i (k)> <!ELEMENT j (k)> <!ELEMENT k (#PCDATA)>
    <!ATTLIST f kind CDATA #IMPLIED>";

/// Writes the files, and loads the first `given` of them. An error has their folder left out.
fn load(files: &[(&str, impl AsRef<[u8]>)], given: usize) -> Result<Schema, String> {
    let folder = tempfile::tempdir().unwrap();
    let paths: Vec<_> = files.iter().map(|it| folder.path().join(it.0)).collect();
    for (path, (_, content)) in paths.iter().zip(files) {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    let folder = folder.path().join("").display().to_string();
    Schema::load(&paths[..given]).map_err(|error| error.to_string().replace(&folder, ""))
}

fn from_dtd(text: &str) -> Schema {
    load(&[("main.dtd", text)], 1).unwrap()
}

/// An XSD, all on its first line, in which `xs`, `p` and `q` are bound.
fn xsd_text(attributes: &str, body: &str) -> String {
    format!(
        "<xs:schema xmlns:xs='http://www.w3.org/2001/XMLSchema' xmlns:p='urn:payments' \
         xmlns:q='urn:quotes' {attributes}>{body}</xs:schema>"
    )
}

const QUALIFIED: &str = "targetNamespace='urn:payments' elementFormDefault='qualified'";

fn from_xsd(attributes: &str, body: &str) -> Schema {
    load(&[("main.xsd", xsd_text(attributes, body))], 1).unwrap()
}

/// The declaration of an element that holds a sequence.
fn holding(name: &str, particles: &str) -> String {
    format!(
        "<xs:element name='{name}'><xs:complexType><xs:sequence>{particles}</xs:sequence>\
         </xs:complexType></xs:element>"
    )
}

fn leaf(name: &str) -> String {
    format!("<xs:element name='{name}' type='xs:string'/>")
}

fn namespaces() -> Namespaces<'static> {
    static PREFIXES: LazyLock<BTreeMap<String, String>> = LazyLock::new(|| {
        let prefixes = [
            ("p", "urn:payments"),
            ("p2", "urn:payments2"),
            ("q", "urn:quotes"),
        ];
        prefixes
            .map(|(prefix, uri)| (prefix.into(), uri.into()))
            .into()
    });
    Namespaces {
        prefixes: &PREFIXES,
        default: "",
    }
}

fn parse(filter: &str) -> XPath {
    XPath::parse(filter, namespaces(), &Limits::default()).unwrap()
}

fn print(filter: XPath) -> String {
    let vocabulary = &mut Vocabulary::default();
    let expr = filter.link(vocabulary);
    Printer {
        vocabulary,
        namespaces: namespaces(),
    }
    .expr(&expr)
}

fn matches(filter: &XPath, document: &Document) -> bool {
    let mut vocabulary = Vocabulary::default();
    let mut names = NameSymbols::default();
    let mut evaluator_cache = EvaluatorCache::default();
    let expr = filter.clone().link(&mut vocabulary);
    names.refresh(document, &vocabulary);
    let metadata = crate::Metadata::default();
    let limits = Limits::default();
    let mut evaluator = Evaluator::new(
        document,
        &vocabulary,
        &names,
        &mut evaluator_cache,
        &metadata,
        &limits,
    )
    .with_budget(u64::MAX);
    evaluator
        .boolean(&expr, Context::at(Document::ROOT))
        .unwrap()
}

impl Schema {
    /// The pruned filter, or `-` if there is none.
    fn pruned_by(&self, filter: &str, pruning: &Pruning) -> String {
        self.prune(&parse(filter), pruning)
            .map_or("-".into(), print)
    }

    fn pruned(&self, filter: &str) -> String {
        self.pruned_by(filter, &Pruning::default())
    }

    fn warned(&self, filter: &str) -> Vec<String> {
        self.warnings(&parse(filter), namespaces())
    }

    #[track_caller]
    fn assert_admits(&self, admitted: &[&str], refused: &[&str]) {
        let mut reader = Reader::default();
        let mut cache = AdmissionCache::default();
        for (documents, expected) in [(admitted, true), (refused, false)] {
            for text in documents {
                let document = reader.read(text.as_bytes()).unwrap();
                assert_eq!(self.admits(document, &mut cache), expected, "{text}");
            }
        }
    }
}

#[test]
fn a_schema_and_its_error_can_be_shared_between_threads() {
    let schema = from_dtd(FIGURE_5_1);
    let pruned = std::thread::scope(|scope| scope.spawn(|| schema.pruned("/*")).join());
    assert_eq!(pruned.unwrap(), "/a");
    let error = Schema::load(&["missing.xsd".into()]).err().unwrap();
    let error: Box<dyn std::error::Error + Send + Sync> = error.into();
    assert!(error.to_string().starts_with("missing.xsd: "));
}

#[test]
fn a_cache_follows_the_reader_when_it_numbers_its_names_anew() {
    let schema = from_dtd("<!ELEMENT a EMPTY>");
    let mut reader = Reader::default();
    let mut cache = AdmissionCache::default();
    assert!(schema.admits(reader.read(b"<a/>").unwrap(), &mut cache));
    let many: String = (0..50_000).map(|n| format!("<n{n}/>")).collect();
    let before = reader
        .read(format!("<a>{many}</a>").as_bytes())
        .unwrap()
        .name_generation();
    let document = reader.read(b"<b/>").unwrap();
    assert_ne!(document.name_generation(), before);
    assert!(!schema.admits(document, &mut cache));
}

#[test]
fn a_document_may_follow_any_of_several_schemas() {
    let files = [
        ("one", FIGURE_5_1.into()),
        ("two", xsd_text("", &holding("a", &leaf("z")))),
    ];
    let schema = load(&files, 2).unwrap();
    schema.assert_admits(&["<a><b/></a>", "<a><z/></a>"], &["<z/>"]);
    assert_eq!(schema.pruned("/a/*"), "/a/b or /a/c or /a/d or /a/z");
}

#[test]
fn refuses_what_is_not_a_regular_file() {
    let folder = tempfile::tempdir().unwrap();
    let error = Schema::load(&[folder.path().into()]).err().unwrap();
    assert!(error.to_string().ends_with(": not a regular file"));
}
