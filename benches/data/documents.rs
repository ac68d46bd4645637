//! Generated documents. The seeds are fixed, so they are the same in every run.

use std::fmt::Write;

use fastrand::Rng;

/// A pronounceable word of so many syllables.
pub fn word(rng: &mut Rng, syllables: usize) -> String {
    let mut pick = |letters: &[u8]| char::from(letters[rng.usize(..letters.len())]);
    (0..syllables)
        .flat_map(|_| [pick(b"bcdfghklmnprstvwz"), pick(b"aeiou")])
        .collect()
}

/// A position below `bound`, the first ones far more often, as with the words of a language.
fn skewed(rng: &mut Rng, bound: usize) -> usize {
    (bound as f64).powf(rng.f64()) as usize - 1
}

/// A kind of element. Its children come later in the list, so there is no recursion.
struct Declaration {
    name: String,
    /// Each with the most times that it occurs.
    children: Vec<(usize, usize)>,
    has_attribute: bool,
    values: usize,
}

struct Family {
    declarations: Vec<Declaration>,
    words: Vec<String>,
}

impl Family {
    /// `levels` are the numbers of kinds of element at each depth.
    fn new(rng: &mut Rng, levels: &[usize]) -> Self {
        let mut declarations = Vec::new();
        for (depth, &width) in levels.iter().enumerate() {
            let below = declarations.len() + width..levels.iter().take(depth + 3).sum();
            for _ in 0..width {
                let is_leaf = below.is_empty() || depth > 1 && rng.u8(..100) < 45;
                let count = if is_leaf { 0 } else { rng.usize(3..8) };
                let mut children: Vec<_> = (0..count)
                    .map(|_| (rng.usize(below.clone()), 1 + skewed(rng, 4)))
                    .collect();
                children.sort_unstable();
                children.dedup_by_key(|it| it.0);
                let name = format!(
                    "{}{}",
                    word(rng, 2 + declarations.len() % 4),
                    declarations.len()
                );
                declarations.push(Declaration {
                    name,
                    children,
                    has_attribute: rng.u8(..4) == 0,
                    values: rng.usize(..5),
                });
            }
        }
        let words = (0..5000).map(|number| word(rng, 1 + number % 4)).collect();
        Self {
            declarations,
            words,
        }
    }

    fn write(&self, rng: &mut Rng, kind: usize, depth: usize, more: &str, out: &mut String) {
        let Declaration {
            name,
            children,
            has_attribute,
            values,
        } = &self.declarations[kind];
        _ = write!(out, "\n{:1$}<{name}{more}", "", 2 * depth);
        if *has_attribute {
            _ = write!(out, " code=\"{}\"", self.words[skewed(rng, 40)]);
        }
        out.push('>');
        for &(child, most) in children {
            (0..rng.usize(usize::from(depth < 2)..=most))
                .for_each(|_| self.write(rng, child, depth + 1, "", out));
        }
        _ = match values {
            _ if !children.is_empty() => write!(out, "\n{:1$}", "", 2 * depth),
            0 => write!(out, "{}.{:02}", skewed(rng, 100_000), rng.u8(..100)),
            1 => write!(out, "{}-{:08}", name.to_uppercase(), rng.u32(..100_000_000)),
            2 => write!(
                out,
                "20{:02}-{:02}-{:02}",
                rng.u8(20..30),
                rng.u8(1..13),
                rng.u8(1..29)
            ),
            3 => write!(out, "{}", self.words[skewed(rng, 200)]),
            _ => (0..rng.usize(2..9))
                .try_for_each(|_| write!(out, "{} ", self.words[skewed(rng, 5000)])),
        };
        _ = write!(out, "</{name}>");
    }
}

/// 600 messages of eight families, each with a namespace of its own.
pub fn messages() -> Vec<String> {
    let mut rng = Rng::with_seed(1);
    let families: Vec<_> = (0..8)
        .map(|_| Family::new(&mut rng, &[1, 6, 20, 40, 60, 40]))
        .collect();
    let message = |number: usize| {
        let (family, mut xml) = (
            number % families.len(),
            String::from("<?xml version=\"1.0\"?>"),
        );
        families[family].write(
            &mut rng,
            0,
            0,
            &format!(" xmlns=\"urn:example:family:{family}\""),
            &mut xml,
        );
        xml
    };
    (0..600).map(message).collect()
}

/// One document of a megabyte, with a few dozen names and no recursion, and its DTD.
pub fn catalogue() -> (String, String) {
    let mut rng = Rng::with_seed(2);
    let family = Family::new(&mut rng, &[1, 4, 8, 12, 12, 12, 12, 12, 8]);
    let mut xml = String::from("<catalogue>");
    while xml.len() < 1_000_000 {
        family.write(&mut rng, 0, 1, "", &mut xml);
    }
    let mut dtd = format!("<!ELEMENT catalogue ({})*>\n", family.declarations[0].name);
    for Declaration { name, children, .. } in &family.declarations {
        let children: String = children
            .iter()
            .flat_map(|it| [" | ", &family.declarations[it.0].name])
            .collect();
        _ = writeln!(
            dtd,
            "<!ELEMENT {name} (#PCDATA{children})*> <!ATTLIST {name} code CDATA #IMPLIED>"
        );
    }
    (xml + "</catalogue>", dtd)
}

/// Parsed sentences, like those of Treebank: 250 names, a few of them far more common, nested in
/// any order and up to 36 deep. Each of the 4 documents has about 200 kB.
pub fn recursive() -> Vec<String> {
    fn phrase(rng: &mut Rng, depth: usize, out: &mut String) {
        let is_word = depth == 36 || depth > 3 && rng.u8(..100) < 52;
        let name = match is_word {
            true => format!("W{}", skewed(rng, 221).min(skewed(rng, 221))),
            false => format!("P{}", skewed(rng, 31).min(skewed(rng, 31))),
        };
        _ = write!(out, "<{name}>");
        match is_word {
            true => *out += &word(rng, 6),
            false => (0..rng.usize(1..4)).for_each(|_| phrase(rng, depth + 1, out)),
        }
        _ = writeln!(out, "</{name}>");
    }
    let mut rng = Rng::with_seed(3);
    let document = |_| {
        let mut xml = String::from("<FILE>");
        while xml.len() < 200_000 {
            phrase(&mut rng, 2, &mut xml);
        }
        xml + "</FILE>"
    };
    (0..4).map(document).collect()
}
