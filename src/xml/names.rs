//! Names and namespaces.
//!
//! A stream repeats the same few thousand names, so they are cached from one document to the next.
//! A known name then costs one hash lookup, and is neither checked nor split again.

use std::ops::Range;

use hashbrown::HashMap;

use super::chars::split_qname;
use super::cursor::bad_name;
use super::fault::{Fault, Result};
use super::strings::Strings;
use crate::text::abridge;

pub(crate) const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";
const XMLNS_NAMESPACE: &str = "http://www.w3.org/2000/xmlns/";

/// A namespace is looked at once for each name in it, so a long one could cost its length squared.
const MAX_NAMESPACE_BYTES: usize = 2048;
/// Past this size the cache is dropped before the next document.
const CACHE_BYTES: usize = 4 << 20;

/// A name as written, such as `p:Amount`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct QNameId(u32);

/// A name as written, together with the namespace that it is in. Numbered densely from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NameId(u32);

impl NameId {
    /// The empty name of text, comments and the root.
    pub(super) const NONE: Self = Self(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct PrefixId(u32);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct UriId(u32);

impl PrefixId {
    const DEFAULT: Self = Self(0);
}

impl UriId {
    const NONE: Self = Self(0);
}

struct WrittenName {
    prefix: PrefixId,
    /// The local part, in `NameCache::locals`.
    local: u32,
    /// For `xmlns` and `xmlns:p`: the prefix that the attribute binds.
    declares: Option<PrefixId>,
    /// The namespace that this name was last seen in, and its id there.
    last: Option<(UriId, NameId)>,
    /// The last start tag that had this name as an attribute.
    seen_in: u64,
}

struct ResolvedName {
    qname: QNameId,
    uri: UriId,
    /// Stands for all names with this URI and local part, whatever their prefix.
    expanded: NameId,
    /// On `expanded` only: the last start tag that had this name as a prefixed attribute.
    seen_in: u64,
}

pub(super) struct NameCache {
    /// Changes whenever the ids are given out anew.
    generation: u64,
    written: Strings,
    prefixes: Strings,
    locals: Strings,
    uris: Strings,
    qnames: Vec<WrittenName>,
    names: Vec<ResolvedName>,
    by_qname: HashMap<(QNameId, UriId), NameId>,
    by_local: HashMap<(u32, UriId), NameId>,
    /// For each prefix, the namespace that it is bound to at the reader's position.
    bound: Vec<UriId>,
    /// The bindings that those in scope have replaced, innermost last.
    shadowed: Vec<(PrefixId, UriId)>,
    /// Counts start tags, so that `seen_in` never needs clearing.
    tag: u64,
}

impl Default for NameCache {
    fn default() -> Self {
        Self::new(0)
    }
}

impl NameCache {
    fn new(generation: u64) -> Self {
        let mut names = Self {
            generation,
            written: Strings::default(),
            prefixes: Strings::default(),
            locals: Strings::default(),
            uris: Strings::default(),
            qnames: Vec::new(),
            names: Vec::new(),
            by_qname: HashMap::new(),
            by_local: HashMap::new(),
            bound: Vec::new(),
            shadowed: Vec::new(),
            tag: 0,
        };
        names.uris.intern("");
        // No document holds a NUL, so none can reach the entry of `NameId::NONE`.
        let none = names.add_qname("\0", "", "");
        names.add_name(none, UriId::NONE);
        let xml = names.prefix_id("xml");
        names.bound[xml.0 as usize] = UriId(names.uris.intern(XML_NAMESPACE));
        names
    }

    /// Gets ready for a new document.
    pub fn reset(&mut self) {
        self.leave(0);
        let strings = [&self.written, &self.prefixes, &self.locals, &self.uris];
        let bytes = strings.map(Strings::memory_usage).iter().sum::<usize>();
        if bytes + self.names.len() * 96 > CACHE_BYTES {
            *self = Self::new(self.generation + 1);
        }
    }

    pub fn generation(&self) -> u64 {
        self.generation
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }

    /// Checks the name that stands in `text` at `range`.
    #[inline(always)]
    pub fn qname_in(&mut self, text: &str, range: Range<usize>) -> Result<QNameId> {
        match self.written.find(&text.as_bytes()[range.clone()]) {
            Some(id) => Ok(QNameId(id)),
            None => self.qname(&text[range.clone()], range.start),
        }
    }

    /// Checks a name, for which a fault is reported at `offset`.
    #[inline(never)]
    pub fn qname(&mut self, written: &str, offset: usize) -> Result<QNameId> {
        if let Some(id) = self.written.find(written.as_bytes()) {
            return Ok(QNameId(id));
        }
        let (prefix, local) = split_qname(written).ok_or_else(|| bad_name(offset, written))?;
        Ok(self.add_qname(written, prefix, local))
    }

    #[cold]
    fn add_qname(&mut self, written: &str, prefix: &str, local: &str) -> QNameId {
        let qname = WrittenName {
            prefix: self.prefix_id(prefix),
            local: self.locals.intern(local),
            declares: match (prefix, local) {
                ("", "xmlns") => Some(PrefixId::DEFAULT),
                ("xmlns", declared) => Some(self.prefix_id(declared)),
                _ => None,
            },
            last: None,
            seen_in: 0,
        };
        self.qnames.push(qname);
        QNameId(self.written.intern(written))
    }

    fn prefix_id(&mut self, prefix: &str) -> PrefixId {
        let id = self.prefixes.intern(prefix);
        if id as usize == self.bound.len() {
            self.bound.push(UriId::NONE);
        }
        PrefixId(id)
    }

    /// Starts a tag, and returns the mark that [`Self::leave`] takes at the element's end.
    #[inline]
    pub fn enter(&mut self) -> usize {
        self.tag += 1;
        self.shadowed.len()
    }

    /// Undoes the bindings made since `mark`.
    #[inline]
    pub fn leave(&mut self, mark: usize) {
        while self.shadowed.len() > mark
            && let Some((prefix, uri)) = self.shadowed.pop()
        {
            self.bound[prefix.0 as usize] = uri;
        }
    }

    /// Notes an attribute of the current tag, and says whether the tag had none of that name yet.
    #[inline]
    pub fn is_first_in_tag(&mut self, qname: QNameId) -> bool {
        std::mem::replace(&mut self.qnames[qname.0 as usize].seen_in, self.tag) != self.tag
    }

    /// The prefix that an attribute of this name binds, if it is a namespace declaration.
    #[inline]
    pub fn declares(&self, qname: QNameId) -> Option<PrefixId> {
        self.qnames[qname.0 as usize].declares
    }

    /// With `may_unbind`, as in XML 1.1, an empty URI takes a prefix out of scope.
    pub fn bind(
        &mut self,
        prefix: PrefixId,
        uri: &str,
        may_unbind: bool,
        offset: usize,
    ) -> Result<UriId> {
        if uri.len() > MAX_NAMESPACE_BYTES {
            let message = format!(
                "a namespace has {} bytes, over the limit of {MAX_NAMESPACE_BYTES}",
                uri.len()
            );
            return Err(Fault::new(offset, "namespace-too-long", message));
        }
        let fault = match (self.prefix(prefix), uri) {
            ("xml", XML_NAMESPACE) | ("", "") => None,
            ("xml", _) | (_, XML_NAMESPACE) => {
                Some("the prefix `xml` and its namespace go together")
            }
            ("xmlns", _) | (_, XMLNS_NAMESPACE) => {
                Some("`xmlns` and its namespace cannot be bound")
            }
            (_, "") if !may_unbind => Some("a prefix cannot be bound to an empty namespace"),
            _ => None,
        };
        if let Some(message) = fault {
            return Err(Fault::malformed(offset, message));
        }
        let uri = UriId(self.uris.intern(uri));
        let before = std::mem::replace(&mut self.bound[prefix.0 as usize], uri);
        self.shadowed.push((prefix, before));
        Ok(uri)
    }

    #[inline]
    pub fn element(&mut self, qname: QNameId, offset: usize) -> Result<NameId> {
        let prefix = self.qnames[qname.0 as usize].prefix;
        match self.bound[prefix.0 as usize] {
            UriId::NONE if prefix != PrefixId::DEFAULT => Err(self.unbound(prefix, offset)),
            uri => Ok(self.name(qname, uri)),
        }
    }

    /// Resolves an attribute of the current tag, which may have it under one prefix only.
    #[inline]
    pub fn attribute(&mut self, qname: QNameId, offset: usize) -> Result<NameId> {
        if self.qnames[qname.0 as usize].prefix == PrefixId::DEFAULT {
            return Ok(self.without_namespace(qname));
        }
        let name = self.element(qname, offset)?;
        let expanded = self.names[name.index()].expanded;
        if std::mem::replace(&mut self.names[expanded.index()].seen_in, self.tag) == self.tag {
            let name = abridge(self.written(name));
            let message = format!("the attribute `{name}` is given twice, under two prefixes");
            return Err(Fault::malformed(offset, message));
        }
        Ok(name)
    }

    #[inline]
    pub fn without_namespace(&mut self, qname: QNameId) -> NameId {
        self.name(qname, UriId::NONE)
    }

    #[inline(always)]
    fn name(&mut self, qname: QNameId, uri: UriId) -> NameId {
        match self.qnames[qname.0 as usize].last {
            Some((last, name)) if last == uri => name,
            _ => self.look_up(qname, uri),
        }
    }

    #[inline(never)]
    fn look_up(&mut self, qname: QNameId, uri: UriId) -> NameId {
        let known = self.by_qname.get(&(qname, uri)).copied();
        let name = known.unwrap_or_else(|| self.add_name(qname, uri));
        self.qnames[qname.0 as usize].last = Some((uri, name));
        name
    }

    #[cold]
    fn add_name(&mut self, qname: QNameId, uri: UriId) -> NameId {
        let id = NameId(self.names.len() as u32);
        let local = self.qnames[qname.0 as usize].local;
        self.by_qname.insert((qname, uri), id);
        self.names.push(ResolvedName {
            qname,
            uri,
            expanded: *self.by_local.entry((local, uri)).or_insert(id),
            seen_in: 0,
        });
        id
    }

    #[cold]
    fn unbound(&self, prefix: PrefixId, offset: usize) -> Fault {
        let prefix = abridge(self.prefix(prefix));
        let message = format!("the prefix `{prefix}` is not declared; add xmlns:{prefix}=\"...\"");
        Fault::malformed(offset, message)
    }

    pub fn written(&self, name: NameId) -> &str {
        match name {
            NameId::NONE => "",
            _ => self.written.get(self.names[name.index()].qname.0),
        }
    }

    pub fn local(&self, name: NameId) -> &str {
        let qname = self.names[name.index()].qname;
        self.locals.get(self.qnames[qname.0 as usize].local)
    }

    pub fn namespace(&self, name: NameId) -> &str {
        self.uri(self.names[name.index()].uri)
    }

    pub fn prefix(&self, prefix: PrefixId) -> &str {
        self.prefixes.get(prefix.0)
    }

    pub fn uri(&self, uri: UriId) -> &str {
        self.uris.get(uri.0)
    }
}
