//! The functions of XPath 1.0 and their signatures. `docs/development.md` says how to add one.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::ast::Type;

pub(crate) struct FunctionSignature {
    pub name: &'static str,
    pub result: Type,
    pub arguments: RangeInclusive<usize>,
}

macro_rules! functions {
    ($($variant:ident $name:literal ($arguments:expr) -> $result:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        pub(crate) enum Function {
            $($variant,)*
        }

        impl Function {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub fn signature(self) -> &'static FunctionSignature {
                const SIGNATURES: &[FunctionSignature] = &[$(
                    FunctionSignature { name: $name, result: Type::$result, arguments: $arguments },
                )*];
                &SIGNATURES[self as usize]
            }
        }
    };
}

functions! {
    Last "last" (0..=0) -> Number,
    Position "position" (0..=0) -> Number,
    Count "count" (1..=1) -> Number,
    Id "id" (1..=1) -> Nodes,
    LocalName "local-name" (0..=1) -> String,
    NamespaceUri "namespace-uri" (0..=1) -> String,
    Name "name" (0..=1) -> String,
    String "string" (0..=1) -> String,
    Concat "concat" (2..=usize::MAX) -> String,
    StartsWith "starts-with" (2..=2) -> Boolean,
    Contains "contains" (2..=2) -> Boolean,
    SubstringBefore "substring-before" (2..=2) -> String,
    SubstringAfter "substring-after" (2..=2) -> String,
    Substring "substring" (2..=3) -> String,
    StringLength "string-length" (0..=1) -> Number,
    NormalizeSpace "normalize-space" (0..=1) -> String,
    Translate "translate" (3..=3) -> String,
    Boolean "boolean" (1..=1) -> Boolean,
    Not "not" (1..=1) -> Boolean,
    True "true" (0..=0) -> Boolean,
    False "false" (0..=0) -> Boolean,
    Lang "lang" (1..=1) -> Boolean,
    Number "number" (0..=1) -> Number,
    Sum "sum" (1..=1) -> Number,
    Floor "floor" (1..=1) -> Number,
    Ceiling "ceiling" (1..=1) -> Number,
    Round "round" (1..=1) -> Number,
    EndsWith "ends-with" (2..=2) -> Boolean,
    LowerCase "lower-case" (1..=1) -> String,
    UpperCase "upper-case" (1..=1) -> String,
    Matches "matches" (2..=3) -> Boolean,
}

impl Function {
    pub fn name(self) -> &'static str {
        self.signature().name
    }

    /// Whether the argument must be a node-set. All other arguments are converted as needed.
    pub fn needs_nodes(self) -> bool {
        use Function::{Count, LocalName, Name, NamespaceUri, Sum};
        matches!(self, Count | Sum | LocalName | NamespaceUri | Name)
    }

    /// Whether it gives the empty string whenever its first argument is the empty string. So if
    /// the result has text, a path in that argument has selected a node.
    pub fn keeps_empty_string(self) -> bool {
        matches!(
            self,
            Self::String
                | Self::NormalizeSpace
                | Self::Substring
                | Self::SubstringBefore
                | Self::SubstringAfter
                | Self::Translate
                | Self::LowerCase
                | Self::UpperCase
        )
    }

    /// Whether a call without an argument means the same as one with `.`.
    pub fn defaults_to_context(self) -> bool {
        self.signature().arguments == (0..=1)
    }
}
