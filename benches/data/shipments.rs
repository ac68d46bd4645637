//! A generated stream of shipping notices, in which no message repeats.

use std::fmt::Write;

use fastrand::Rng;

use super::documents::word;

pub const NAMESPACE: &str = "urn:example:shipping";
/// How many shipments a stream has.
pub const STREAM_LENGTH: usize = 10_000;
/// How many consignees there are.
pub const PARTIES: u64 = 2_000_000;

/// A value of a shipment. As an attribute it stands on the group's element.
#[derive(Clone, Copy, PartialEq)]
pub struct Field {
    pub group: &'static str,
    pub name: &'static str,
}

const fn field(group: &'static str, name: &'static str) -> Field {
    Field { group, name }
}

pub const CURRENCY: Field = field("Declared", "Currency");
/// The fields that hold one of a list of codes, each with the length of its list.
pub const CODES: [(Field, u64); 8] = [
    (CURRENCY, 10),
    (field("Origin", "Country"), 35),
    (field("Destination", "Country"), 35),
    (field("Goods", "Chapter"), 50),
    (field("Goods", "Packaging"), 7),
    (field("Carriage", "Carrier"), 45),
    (field("Carriage", "Mode"), 4),
    (field("Carriage", "Terms"), 20),
];
pub const ACCOUNT: Field = field("Consignee", "Account");
pub const COMPANY: Field = field("Consignee", "Company");
pub const VALUE: Field = field("Declared", "Value");
pub const LATITUDE: Field = field("LastSeen", "Latitude");
pub const LONGITUDE: Field = field("LastSeen", "Longitude");

const GROUPS: [&str; 7] = [
    "Origin",
    "Destination",
    "Consignee",
    "Goods",
    "Declared",
    "Carriage",
    "LastSeen",
];
/// Each group also has these, which no filter reads.
const FILLER: [&str; 4] = ["Reference", "Description", "Contact", "Remark"];

/// What the messages of a stream are like.
#[derive(Clone, Copy, PartialEq)]
pub struct Style {
    /// The shipments in each message.
    pub batch: usize,
    pub uses_attributes: bool,
    /// Whether the first codes of each list are far more common, in messages and in filters.
    pub is_skewed: bool,
}

impl Style {
    pub const PLAIN: Self = Self {
        batch: 1,
        uses_attributes: false,
        is_skewed: false,
    };

    /// The number of a code from a list of this length.
    pub fn pick(self, rng: &mut Rng, length: u64) -> u64 {
        match self.is_skewed {
            true => ((length + 1) as f64).powf(rng.f64()) as u64 - 1,
            false => rng.u64(..length),
        }
    }

    /// How often [`Self::pick`] gives this number.
    pub fn chance(self, number: u64, length: u64) -> f64 {
        match self.is_skewed {
            true => ((number + 2) as f64 / (number + 1) as f64).log((length + 1) as f64),
            false => 1.0 / length as f64,
        }
    }

    /// The XPath of a field, from a shipment.
    pub fn path(self, Field { group, name }: Field) -> String {
        let axis = if self.uses_attributes { "@" } else { "" };
        format!("{group}/{axis}{name}")
    }
}

/// A field's value. Numbers are kept in millionths, so that every contender reads the same ones.
#[derive(Clone)]
pub enum Value {
    Text(String),
    Millionths(i64),
}

pub type Shipment = Vec<(Field, Value)>;

pub fn code(field: Field, number: u64) -> String {
    format!("{}{number}", &field.name[..2])
}

pub fn account(party: u64) -> String {
    format!(
        "AC{:016}",
        party.wrapping_mul(7_777_777_777) % 10_u64.pow(16)
    )
}

/// The first word of a party's name. All end in " Freight".
pub fn brand(party: u64) -> String {
    let word = word(&mut Rng::with_seed(party), 4);
    word[..1].to_uppercase() + &word[1..]
}

/// The declared value that so great a share of the shipments lie below.
pub fn value_at(share: f64) -> i64 {
    (1e6 * 20.0 * 10_000_f64.powf(share)) as i64
}

pub fn latitude_at(share: f64) -> i64 {
    (1e6 * (-10.0 + 70.0 * share)) as i64
}

pub fn longitude_at(share: f64) -> i64 {
    (1e6 * (-80.0 + 130.0 * share)) as i64
}

pub fn decimal(millionths: i64) -> String {
    format!("{:.6}", millionths as f64 / 1e6)
}

/// The same shipments in every run.
pub fn generate(count: usize, style: Style) -> Vec<Shipment> {
    let mut rng = Rng::with_seed(5);
    let shipment = |_| {
        let party = rng.u64(..PARTIES);
        let mut values = vec![
            (ACCOUNT, Value::Text(account(party))),
            (COMPANY, Value::Text(brand(party) + " Freight")),
            (VALUE, Value::Millionths(value_at(rng.f64()))),
            (LATITUDE, Value::Millionths(latitude_at(rng.f64()))),
            (LONGITUDE, Value::Millionths(longitude_at(rng.f64()))),
        ];
        for (field, length) in CODES {
            values.push((
                field,
                Value::Text(code(field, style.pick(&mut rng, length))),
            ));
        }
        values
    };
    (0..count).map(shipment).collect()
}

/// The messages that carry some shipments.
pub fn messages(shipments: &[Shipment], style: Style) -> Vec<String> {
    let mut rng = Rng::with_seed(6);
    let message = |batch: &[Shipment]| {
        let mut xml = format!("<Notice xmlns=\"{NAMESPACE}\">\n<Manifest>");
        for shipment in batch {
            xml += "\n  <Shipment>";
            for group in GROUPS {
                write_group(&mut xml, group, shipment, style, &mut rng);
            }
            xml += "\n  </Shipment>";
        }
        xml + "\n</Manifest>\n</Notice>\n"
    };
    shipments.chunks(style.batch).map(message).collect()
}

fn write_group(xml: &mut String, group: &str, shipment: &Shipment, style: Style, rng: &mut Rng) {
    let own = shipment.iter().filter(|(field, _)| field.group == group);
    let own = own.map(|(field, value)| match value {
        Value::Text(text) => (field.name, text.clone()),
        Value::Millionths(number) => (field.name, decimal(*number)),
    });
    let (mut attributes, mut children) = (String::new(), String::new());
    for (name, text) in own.chain(FILLER.map(|name| (name, word(rng, 7)))) {
        _ = match style.uses_attributes {
            true => write!(attributes, " {name}=\"{text}\""),
            false => write!(children, "\n      <{name}>{text}</{name}>"),
        };
    }
    _ = write!(xml, "\n    <{group}{attributes}>{children}\n    </{group}>");
}
