//! Writes an element as a document of its own.

use super::chars::is_char;
use super::document::{Document, NodeId, NodeKind};

impl Document {
    /// An element as well-formed XML 1.0 in UTF-8, with the same names and values as it has here.
    ///
    /// Every binding in scope is declared once, on the top element, in the document's order. All
    /// are, because a prefix can also be used in a value, as in `xsi:type="p:Type"`.
    pub fn fragment(&self, top: NodeId) -> String {
        let mut out = String::new();
        let mut open = Vec::new();
        let mut id = top;
        loop {
            while let Some(element) = open.pop_if(|&mut element| self.node(element).end <= id) {
                out.extend(["</", self.written_name(self.node(element).name), ">"]);
            }
            if id == self.node(top).end {
                return out;
            }
            let node = self.node(id);
            let value = self.value(id);
            let name = self.written_name(node.name);
            let unescaped = || value.chars().map(in_xml_1_0).collect::<String>();
            match node.kind {
                NodeKind::Element => {
                    self.start_tag(id, id == top, &mut out);
                    let is_empty = self.attributes(id).end == node.end;
                    out += if is_empty { "/>" } else { ">" };
                    open.extend((!is_empty).then_some(id));
                }
                NodeKind::Text => escape(value, false, &mut out),
                NodeKind::Comment => out.extend(["<!--", &unescaped(), "-->"]),
                NodeKind::Instruction => out.extend([
                    "<?",
                    name,
                    if value.is_empty() { "" } else { " " },
                    &unescaped(),
                    "?>",
                ]),
                NodeKind::Root | NodeKind::Attribute => {}
            }
            id += 1;
        }
    }

    /// Up to the closing `>`.
    fn start_tag(&self, element: NodeId, is_top: bool, out: &mut String) {
        out.extend(["<", self.written_name(self.node(element).name)]);
        let mut attribute = |name: [&str; 3], value| {
            out.push(' ');
            out.extend(name);
            out.push_str("=\"");
            escape(value, true, out);
            out.push('"');
        };
        let bindings = if is_top {
            self.bindings_in_scope(element)
        } else {
            self.bindings_of(element).collect()
        };
        for (prefix, uri) in bindings
            .into_iter()
            .map(|binding| self.binding(binding))
            // Only XML 1.1 can take a prefix out of scope, and nothing below then uses it.
            .filter(|&(prefix, uri)| prefix != "xml" && (prefix.is_empty() || !uri.is_empty()))
        {
            attribute(
                ["xmlns", if prefix.is_empty() { "" } else { ":" }, prefix],
                uri,
            );
        }
        for id in self.attributes(element) {
            attribute(
                [self.written_name(self.node(id).name), "", ""],
                self.value(id),
            );
        }
    }
}

/// Escapes markup, and the white space that a parser would normalise.
fn escape(text: &str, in_attribute: bool, out: &mut String) {
    for c in text.chars() {
        match (c, in_attribute) {
            ('&', _) => out.push_str("&amp;"),
            ('<', _) => out.push_str("&lt;"),
            ('>', false) => out.push_str("&gt;"),
            ('"', true) => out.push_str("&quot;"),
            ('\r', _) => out.push_str("&#13;"),
            ('\n', true) => out.push_str("&#10;"),
            ('\t', true) => out.push_str("&#9;"),
            _ => out.push(in_xml_1_0(c)),
        }
    }
}

/// XML 1.0 has no way to write the control characters that XML 1.1 can refer to.
fn in_xml_1_0(c: char) -> char {
    match is_char(c) {
        true => c,
        false => char::REPLACEMENT_CHARACTER,
    }
}
