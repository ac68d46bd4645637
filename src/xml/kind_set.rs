//! Sets of the kinds that a setting can turn on, such as `[gzip, json]`.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{self, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::Error;
use crate::text::{abridge, nearest};

/// An enum of at most 16 variants, each of which has a name in a setting.
pub(crate) trait SettingKind: Copy + PartialEq + 'static {
    /// The key of the setting.
    const SETTING: &'static str;
    /// Every variant, in the order in which they are tried and listed.
    const ALL: &'static [Self];

    fn name(self) -> &'static str;

    /// What the setting takes, in words.
    fn choices() -> String {
        let names = Vec::from_iter(Self::ALL.iter().map(|kind| kind.name()));
        format!("{}, or all", names.join(", "))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct KindSet<K> {
    /// By position in [`SettingKind::ALL`].
    bits: u16,
    kind: PhantomData<K>,
}

impl<K> Default for KindSet<K> {
    fn default() -> Self {
        Self {
            bits: 0,
            kind: PhantomData,
        }
    }
}

impl<K: SettingKind> KindSet<K> {
    pub fn all() -> Self {
        K::ALL.iter().copied().collect()
    }

    /// Each text is a name, `all`, or several with commas between them.
    pub fn parse(texts: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self, Error> {
        let mut set = Self::default();
        for text in texts {
            for name in text.as_ref().split(',').map(str::trim) {
                match K::ALL.iter().find(|kind| kind.name() == name) {
                    Some(&kind) => set.insert(kind),
                    None if name == "all" => set = Self::all(),
                    None if name.is_empty() => {}
                    None => return Err(unknown::<K>(name)),
                }
            }
        }
        Ok(set)
    }

    fn bit(kind: K) -> u16 {
        let position = K::ALL.iter().position(|&other| other == kind);
        1 << position.expect("`ALL` has every variant")
    }

    pub fn contains(self, kind: K) -> bool {
        self.bits & Self::bit(kind) != 0
    }

    pub fn insert(&mut self, kind: K) {
        self.bits |= Self::bit(kind);
    }

    pub fn insert_all(&mut self, others: Self) {
        self.bits |= others.bits;
    }

    pub fn is_empty(self) -> bool {
        self.bits == 0
    }

    pub fn iter(self) -> impl Iterator<Item = K> {
        let kinds = if self.is_empty() { &[] } else { K::ALL };
        kinds.iter().copied().filter(move |&it| self.contains(it))
    }
}

fn unknown<K: SettingKind>(name: &str) -> Error {
    let hint = match nearest(name, K::ALL.iter().map(|kind| kind.name())) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("it takes {}", K::choices()),
    };
    let message = format!("`{}` is no kind of `{}`; {hint}", abridge(name), K::SETTING);
    Error::new("invalid-setting", message)
}

impl<K: SettingKind> FromIterator<K> for KindSet<K> {
    fn from_iter<I: IntoIterator<Item = K>>(kinds: I) -> Self {
        let mut set = Self::default();
        kinds.into_iter().for_each(|kind| set.insert(kind));
        set
    }
}

impl<K: SettingKind> fmt::Debug for KindSet<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter().map(K::name)).finish()
    }
}

impl<K: SettingKind> Serialize for KindSet<K> {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        output.collect_seq(self.iter().map(K::name))
    }
}

impl<'de, K: SettingKind> Deserialize<'de> for KindSet<K> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(KindSetVisitor(PhantomData))
    }
}

struct KindSetVisitor<K>(PhantomData<K>);

impl<'de, K: SettingKind> Visitor<'de> for KindSetVisitor<K> {
    type Value = KindSet<K>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`all`, or a list such as [{}]", K::ALL[0].name())
    }

    fn visit_unit<E: de::Error>(self) -> Result<Self::Value, E> {
        Ok(KindSet::default())
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
        KindSet::parse([text]).map_err(E::custom)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        let mut names = Vec::<String>::new();
        while let Some(name) = list.next_element()? {
            names.push(name);
        }
        KindSet::parse(names).map_err(de::Error::custom)
    }
}
