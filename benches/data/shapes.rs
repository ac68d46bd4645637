//! Generated subscriptions to the stream of [shipments](super::shipments).
//!
//! Their constants come from the same population as the messages' values, so nearly every test is
//! true of some message. The more filters there are, the narrower each is, and so a message has a
//! few matches at any size.

use fastrand::Rng;

use super::shipments::{
    ACCOUNT, CODES, COMPANY, CURRENCY, Field, LATITUDE, LONGITUDE, NAMESPACE, PARTIES, Style,
    VALUE, account, brand, code, decimal, latitude_at, longitude_at, value_at,
};

/// About how many matches a shipment is to have.
const MATCHES: f64 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// A list of accounts.
    Watchlist,
    /// Several codes, and for every other filter a least value.
    Segments,
    /// A few codes allowed for each of several fields, and one code excluded.
    Choices,
    /// A currency and a band of values.
    Bands,
    /// A band of latitudes and one of longitudes.
    Boxes,
    /// An account or a name, inside a function.
    Wrapped,
    /// A regular expression around an account or a name.
    Patterns,
    /// Each of the above in turn.
    Blend,
    /// Segments, whose filters spell the path to the shipment in 16 ways.
    Spellings,
    /// A code, and arithmetic with a factor that no other filter has.
    Formulas,
    /// A code excluded, and so are the values outside a band.
    Exclusions,
}

impl Shape {
    pub const BLENDED: [Self; 7] = [
        Self::Watchlist,
        Self::Segments,
        Self::Choices,
        Self::Bands,
        Self::Boxes,
        Self::Wrapped,
        Self::Patterns,
    ];

    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

pub enum Test {
    OneOf(Field, Vec<String>),
    Not(Field, String),
    /// In millionths, as are the others.
    AtLeast(Field, i64),
    Below(Field, i64),
    /// One that only XPath can say.
    XPath(String),
}

pub struct Filter {
    /// The path to the shipment.
    anchor: String,
    pub tests: Vec<Test>,
}

pub fn generate(shape: Shape, count: usize, style: Style) -> impl Iterator<Item = Filter> {
    let mut writer = Writer {
        rng: Rng::with_seed(7),
        style,
        share: MATCHES / count.max(1000) as f64,
    };
    (0..count).map(move |number| writer.filter(shape, number))
}

/// The filters of [`generate`] as subscription records.
pub fn subscriptions(shape: Shape, count: usize, style: Style) -> Vec<String> {
    let record = |(number, filter): (usize, Filter)| {
        let record = serde_json::json!({
            "id": format!("s{number}"),
            "subscriber": format!("team-{}", number % 100),
            "xpath": filter.xpath(style),
            "default_namespace": NAMESPACE,
        });
        record.to_string()
    };
    generate(shape, count, style)
        .enumerate()
        .map(record)
        .collect()
}

impl Filter {
    fn xpath(&self, style: Style) -> String {
        let tests = self.tests.iter().map(|test| test.xpath(style));
        format!("{}[{}]", self.anchor, Vec::from_iter(tests).join(" and "))
    }
}

impl Test {
    pub fn xpath(&self, style: Style) -> String {
        let equals = |field, text| format!("{} = '{text}'", style.path(field));
        match self {
            Self::OneOf(field, texts) => {
                let options: Vec<_> = texts.iter().map(|text| equals(*field, text)).collect();
                format!("({})", options.join(" or "))
            }
            Self::Not(field, text) => format!("not({})", equals(*field, text)),
            Self::AtLeast(field, low) => format!("{} >= {}", style.path(*field), decimal(*low)),
            Self::Below(field, high) => format!("{} < {}", style.path(*field), decimal(*high)),
            Self::XPath(text) => text.clone(),
        }
    }
}

struct Writer {
    rng: Rng,
    style: Style,
    /// The share of the shipments that one filter is to match.
    share: f64,
}

impl Writer {
    fn filter(&mut self, shape: Shape, number: usize) -> Filter {
        let tests = match shape {
            Shape::Blend => return self.filter(Shape::BLENDED[number % Shape::BLENDED.len()], 0),
            Shape::Watchlist => self.watchlist(),
            Shape::Segments | Shape::Spellings => self.segment(),
            Shape::Choices => self.choices(),
            Shape::Bands => self.currency_and_band(),
            Shape::Boxes => self.area(),
            Shape::Wrapped => self.wrapped(),
            Shape::Patterns => self.pattern(),
            Shape::Formulas => self.formula(),
            Shape::Exclusions => self.exclusions(),
        };
        let mut pick = |options: [&'static str; 2]| options[self.rng.usize(..2)];
        let anchor = match shape {
            Shape::Spellings => {
                let parts = [["/", "//"], ["Notice", "*"], ["/", "//"], ["Manifest", "*"]];
                parts.map(pick).concat() + "/Shipment"
            }
            _ => pick(["/Notice/Manifest/Shipment", "//Shipment"]).into(),
        };
        Filter { anchor, tests }
    }

    fn watchlist(&mut self) -> Vec<Test> {
        let length = [1, 1, 1, 2, 4, 10][self.rng.usize(..6)];
        let accounts = (0..length).map(|_| account(self.rng.u64(..PARTIES)));
        vec![Test::OneOf(ACCOUNT, accounts.collect())]
    }

    /// Tests of up to `most_codes` codes each, on fields in random order, until they are narrow.
    fn codes(&mut self, most_codes: usize) -> Vec<Test> {
        let mut fields = CODES;
        self.rng.shuffle(&mut fields);
        let mut tests = Vec::new();
        let mut share = 1.0;
        for (field, length) in fields {
            if tests.len() >= 3 && share < 2.0 * self.share {
                break;
            }
            let picks = 0..self.rng.usize(1..=most_codes);
            let mut numbers: Vec<_> = picks
                .map(|_| self.style.pick(&mut self.rng, length))
                .collect();
            numbers.sort_unstable();
            numbers.dedup();
            share *= numbers
                .iter()
                .map(|&it| self.style.chance(it, length))
                .sum::<f64>();
            tests.push(Test::OneOf(
                field,
                numbers.iter().map(|&it| code(field, it)).collect(),
            ));
        }
        tests
    }

    fn segment(&mut self) -> Vec<Test> {
        let mut tests = self.codes(1);
        if self.rng.bool() {
            tests.push(Test::AtLeast(VALUE, value_at(self.rng.f64())));
        }
        tests
    }

    fn choices(&mut self) -> Vec<Test> {
        let mut tests = self.codes(3);
        tests.push(self.exclusion());
        tests
    }

    fn exclusion(&mut self) -> Test {
        let (field, length) = CODES[self.rng.usize(..CODES.len())];
        Test::Not(field, code(field, self.style.pick(&mut self.rng, length)))
    }

    /// Bounds on a field that so great a share of the shipments lie between.
    fn band(&mut self, field: Field, value_at: fn(f64) -> i64, share: f64) -> [Test; 2] {
        let start = self.rng.f64() * (1.0 - share);
        [
            Test::AtLeast(field, value_at(start)),
            Test::Below(field, value_at(start + share)),
        ]
    }

    fn currency_and_band(&mut self) -> Vec<Test> {
        let (_, length) = CODES[0];
        let number = self.style.pick(&mut self.rng, length);
        let share = self.share / self.style.chance(number, length);
        let mut tests = vec![Test::OneOf(CURRENCY, vec![code(CURRENCY, number)])];
        tests.extend(self.band(VALUE, value_at, share));
        tests
    }

    fn area(&mut self) -> Vec<Test> {
        let side = self.share.sqrt();
        let mut tests = Vec::from(self.band(LATITUDE, latitude_at, side));
        tests.extend(self.band(LONGITUDE, longitude_at, side));
        tests
    }

    fn wrapped(&mut self) -> Vec<Test> {
        let party = self.rng.u64(..PARTIES);
        let (account, brand) = (account(party), brand(party));
        let [account_path, company_path] = [ACCOUNT, COMPANY].map(|it| self.style.path(it));
        vec![Test::XPath(match self.rng.u8(..6) {
            0 => format!("normalize-space({account_path}) = '{account}'"),
            1 => format!("substring({account_path}, 7) = '{}'", &account[6..]),
            2 => format!("translate({account_path}, '- ', '') = '{account}'"),
            3 => format!(
                "upper-case({company_path}) = '{} FREIGHT'",
                brand.to_uppercase()
            ),
            4 => format!(
                "starts-with(lower-case({company_path}), '{}')",
                brand.to_lowercase()
            ),
            _ => format!(
                "number(substring-after({account_path}, 'AC00')) = {}",
                &account[4..]
            ),
        })]
    }

    fn pattern(&mut self) -> Vec<Test> {
        let party = self.rng.u64(..PARTIES);
        let [account_path, company_path] = [ACCOUNT, COMPANY].map(|it| self.style.path(it));
        vec![Test::XPath(match self.rng.bool() {
            true => format!(
                "matches({account_path}, '^[A-Z]+[0-9]{{4}}{}$')",
                &account(party)[6..]
            ),
            false => format!(
                "matches({company_path}, '{} (freight|cargo)', 'i')",
                brand(party)
            ),
        })]
    }

    fn formula(&mut self) -> Vec<Test> {
        let (field, length) = CODES[1];
        let factor = 1.0 + self.rng.f64();
        let bound = value_at(1.0 - self.share * length as f64) as f64 / 1e6 * factor;
        vec![
            Test::OneOf(field, vec![code(field, self.rng.u64(..length))]),
            Test::XPath(format!("{} * {factor} > {bound}", self.style.path(VALUE))),
        ]
    }

    fn exclusions(&mut self) -> Vec<Test> {
        let start = self.rng.f64();
        let [low, high] = [start, start + self.share].map(|it| decimal(value_at(it)));
        let value = self.style.path(VALUE);
        let outside = format!("not({value} < {low} or {value} >= {high})");
        vec![self.exclusion(), Test::XPath(outside)]
    }
}
