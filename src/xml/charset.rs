//! The labels of encodings.

use compact_str::CompactString;
use encoding_rs::Encoding;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::text::abridge;

/// An encoding, under the label that someone gave it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub(super) struct Charset {
    pub label: CompactString,
    pub encoding: &'static Encoding,
}

impl Charset {
    pub fn new(label: &str) -> Result<Self, Error> {
        let find = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
        // Java writes `ISO8859_1`.
        let Some(encoding) = find(label).or_else(|| find(&label.replace('_', "-"))) else {
            let family = if is_ebcdic(label) { ", an EBCDIC," } else { "" };
            let label = abridge(label);
            let message = format!("the encoding `{label}`{family} is not supported; use UTF-8");
            return Err(Error::new("unsupported-encoding", message));
        };
        let label = label.into();
        Ok(Self { label, encoding })
    }
}

impl TryFrom<String> for Charset {
    type Error = Error;

    fn try_from(label: String) -> Result<Self, Error> {
        Self::new(&label)
    }
}

impl From<Charset> for String {
    fn from(charset: Charset) -> Self {
        charset.label.into()
    }
}

/// The number in a label such as `IBM-1047` or `Cp037`.
fn code_page(label: &str) -> Option<u16> {
    let label = label.to_ascii_lowercase();
    let prefixes = ["ibm", "x-ibm", "csibm", "cp", "ccsid"];
    let number = prefixes.iter().find_map(|it| label.strip_prefix(it))?;
    number.trim_start_matches(['-', '_']).parse().ok()
}

/// Whether a label names one of the single-byte code pages of DOS, which cannot be decoded.
pub(super) fn is_of_dos(label: &str) -> bool {
    matches!(code_page(label), Some(437 | 720 | 737 | 775 | 850..=869))
}

/// Whether a label names one of IBM's EBCDIC code pages.
pub(super) fn is_ebcdic(label: &str) -> bool {
    label.to_ascii_lowercase().contains("ebcdic")
        || matches!(
            code_page(label),
            Some(37 | 38 | 273..=297 | 420..=424 | 500 | 838 | 870 | 871 | 875 | 880 | 905 | 918)
                | Some(924 | 930 | 933 | 935 | 937 | 939 | 1025 | 1026 | 1047 | 1097 | 1112)
                | Some(1122 | 1123 | 1140..=1149 | 1153..=1158 | 1364 | 1388 | 1390 | 1399)
        )
}
