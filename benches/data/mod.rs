//! The documents and the subscriptions to measure with.

pub mod documents;
pub mod filters;
pub mod shapes;
pub mod shipments;

use std::fs;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use filters::Kind;
use shapes::Shape;
use shipments::Style;

use crate::Args;

/// Documents, both on disk and in memory.
pub struct Corpus {
    pub path: PathBuf,
    pub documents: Vec<Vec<u8>>,
}

impl Corpus {
    /// A file, or the `*.xml` files below a folder.
    pub fn read(path: &Path) -> Result<Self> {
        let mut documents = Vec::new();
        for entry in walkdir::WalkDir::new(path).sort_by_file_name() {
            let file = entry?.into_path();
            if file.is_file() && (file == path || file.extension().is_some_and(|it| it == "xml")) {
                documents.push(fs::read(file)?);
            }
        }
        ensure!(!documents.is_empty(), "{} has no documents", path.display());
        Ok(Self {
            path: path.into(),
            documents,
        })
    }

    pub fn write(folder: PathBuf, documents: Vec<String>) -> Result<Self> {
        if folder.exists() {
            fs::remove_dir_all(&folder)?;
        }
        fs::create_dir_all(&folder)?;
        for (number, document) in documents.iter().enumerate() {
            fs::write(folder.join(format!("{number:04}.xml")), document)?;
        }
        Self::read(&folder)
    }

    pub fn megabytes(&self) -> f64 {
        self.documents.iter().map(Vec::len).sum::<usize>() as f64 / 1e6
    }
}

pub struct Data {
    /// Where generated files and results go.
    pub folder: PathBuf,
    pub messages: Corpus,
    pub large: Corpus,
    /// That of `large`, if it is known.
    pub schema: Option<PathBuf>,
    workloads: Option<PathBuf>,
    /// A folder of messages, and a file of subscriptions to them.
    blend: Option<(PathBuf, PathBuf)>,
}

impl Data {
    pub fn prepare(args: &Args) -> Result<Self> {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("benches");
        fs::create_dir_all(&folder)?;
        let messages = match &args.documents {
            Some(path) => Corpus::read(path)?,
            None => Corpus::write(folder.join("messages"), documents::messages())?,
        };
        let (large, schema) = match &args.large {
            Some(path) => (Corpus::read(path)?, args.schema.clone()),
            None => {
                let (document, dtd) = documents::catalogue();
                fs::write(folder.join("large.dtd"), dtd)?;
                (
                    Corpus::write(folder.join("large"), vec![document])?,
                    Some(folder.join("large.dtd")),
                )
            }
        };
        Ok(Self {
            folder,
            messages,
            large,
            schema,
            workloads: args.workloads.clone(),
            blend: args.stream.clone().zip(args.blend.clone()),
        })
    }

    /// The first `count` subscriptions of a kind, as JSON: linear ones for the large document, and
    /// the others for the messages.
    pub fn subscriptions(&self, kind: Kind, count: usize) -> Result<Vec<String>> {
        let Some(folder) = &self.workloads else {
            return filters::generate(
                kind,
                count,
                if kind == Kind::Linear {
                    &self.large
                } else {
                    &self.messages
                },
            );
        };
        read_lines(
            &folder.join(format!("{kind:?}.jsonl").to_lowercase()),
            count,
        )
    }

    /// The generated stream of shipments.
    pub fn stream(&self) -> Result<Corpus> {
        let shipments = shipments::generate(shipments::STREAM_LENGTH, Style::PLAIN);
        let messages = shipments::messages(&shipments, Style::PLAIN);
        Corpus::write(self.folder.join("shipments"), messages)
    }

    /// A stream of messages, and `count` subscriptions of all shapes to it.
    pub fn blend(&self, count: usize) -> Result<(Corpus, Vec<String>)> {
        Ok(match &self.blend {
            Some((folder, file)) => (Corpus::read(folder)?, read_lines(file, count)?),
            None => (
                self.stream()?,
                shapes::subscriptions(Shape::Blend, count, Style::PLAIN),
            ),
        })
    }

    /// Writes subscriptions to a file, in place of those written before.
    pub fn save(&self, subscriptions: &[String]) -> Result<PathBuf> {
        let path = self.folder.join("subscriptions.jsonl");
        let mut file = BufWriter::new(fs::File::create(&path)?);
        subscriptions
            .iter()
            .try_for_each(|line| writeln!(file, "{line}"))?;
        file.flush()?;
        Ok(path)
    }
}

/// The first `count` lines of a file of subscriptions.
fn read_lines(path: &Path, count: usize) -> Result<Vec<String>> {
    let file = fs::File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
    let lines = BufReader::new(file).lines().take(count);
    let lines: Vec<String> = lines.collect::<Result<_, _>>()?;
    ensure!(
        lines.len() == count,
        "{} has fewer than {count} subscriptions",
        path.display()
    );
    Ok(lines)
}
