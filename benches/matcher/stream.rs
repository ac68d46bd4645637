//! `xsift locate` on a gigabyte, through a pipe.

use std::fs::File;
use std::hint::black_box;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use quick_xml::NsReader;
use quick_xml::events::Event;

use crate::data::{Data, documents};
use crate::report::{count, figure, row, table};

/// Like Berlea's Q3: what comes after an entry's description decides whether it is selected.
const GRAMMAR: &str = "start: db
select: description
db -> Database < _* entry _* >
entry -> Entry < _* description _* reference _* >
description -> Description < >
reference -> Reference < _* author _* year _* >
author -> Author[@role = 'first'] < >
year -> Year[. = 2000] < >";

/// Writes protein entries, and returns how many the grammar selects, and how many have a note.
fn generate(path: &Path) -> Result<[usize; 2]> {
    let (mut out, mut rng) = (
        BufWriter::new(File::create(path)?),
        fastrand::Rng::with_seed(6),
    );
    let (mut bytes, mut expected) = (0, [0, 0]);
    out.write_all(b"<Database>\n")?;
    while bytes < 1_000_000_000 {
        let years = [(); 3].map(|()| rng.u16(1970..2010));
        let reference = |year| {
            let [first, second, title] = [4, 4, 20].map(|it| documents::word(&mut rng, it));
            format!(
                " <Reference>\n  <Author role='first'>{first}</Author>\n  <Author>{second}</Author>\n  \
                 <Title>{title}</Title>\n  <Year>{year}</Year>\n </Reference>\n"
            )
        };
        let references = years.map(reference).concat();
        let (note, id) = (
            if rng.u8(..20) == 0 { " <Note/>\n" } else { "" },
            rng.u32(..),
        );
        let [description, sequence] = [12, 100].map(|it| documents::word(&mut rng, it));
        let entry = format!(
            "<Entry id='{id}'>\n <Description>{description}</Description>\n{references}{note} \
             <Sequence>{sequence}</Sequence>\n</Entry>\n"
        );
        out.write_all(entry.as_bytes())?;
        bytes += entry.len();
        expected = [
            expected[0] + usize::from(years.contains(&2000)),
            expected[1] + usize::from(!note.is_empty()),
        ];
    }
    out.write_all(b"</Database>\n")?;
    out.flush()?;
    Ok(expected)
}

/// The yardstick of `xsift bench`, on a stream. quick-xml validates each token as UTF-8.
fn read(path: &Path) -> Result<f64> {
    let mut reader = NsReader::from_reader(BufReader::with_capacity(64 << 10, File::open(path)?));
    let (mut buffer, start) = (Vec::new(), Instant::now());
    loop {
        buffer.clear();
        match black_box(reader.read_resolved_event_into(&mut buffer)?).1 {
            Event::Start(tag) | Event::Empty(tag) => {
                tag.attributes().for_each(|it| _ = black_box(it))
            }
            Event::Eof => return Ok(start.elapsed().as_secs_f64()),
            _ => {}
        }
    }
}

/// The seconds, the peak resident bytes and the number of matches.
fn locate(path: &Path, filter: [&str; 2]) -> Result<(f64, f64, usize)> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_xsift"));
    command
        .args(["locate", "--output", "json", "-"])
        .args(filter);
    let (start, mut child) = (
        Instant::now(),
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?,
    );
    let (mut input, output) = child
        .stdin
        .take()
        .zip(child.stdout.take())
        .context("no pipes")?;
    let counter = std::thread::spawn(|| BufReader::new(output).lines().count());
    io::copy(&mut File::open(path)?, &mut input)?;
    // While the pipe is open, the process is still there to be asked.
    let status = std::fs::read_to_string(format!("/proc/{}/status", child.id()))?;
    let peak = status.lines().find_map(|line| {
        line.strip_prefix("VmHWM:")?
            .trim_end_matches("kB")
            .trim()
            .parse::<f64>()
            .ok()
    });
    drop(input);
    ensure!(child.wait()?.success(), "xsift locate failed");
    let matches = counter.join().ok().context("the output was not read")?;
    Ok((
        start.elapsed().as_secs_f64(),
        peak.context("the peak memory is unknown")? * 1024.0,
        matches,
    ))
}

pub fn run(data: &Data) -> Result<()> {
    let file = tempfile::NamedTempFile::new_in(&data.folder)?;
    let expected = generate(file.path())?;
    table(
        "`locate` on 1 GB through a pipe",
        &[
            "Filter",
            "Matches",
            "Seconds",
            "Against quick-xml's time",
            "Peak resident, MB",
        ],
    );
    let filters = [
        ("A grammar like Berlea's Q3", ["--grammar", GRAMMAR]),
        ("A linear path", ["--xpath", "//Entry/Note"]),
    ];
    for ((title, filter), expected) in filters.into_iter().zip(expected) {
        let (reader, (seconds, peak, matches)) = (read(file.path())?, locate(file.path(), filter)?);
        ensure!(matches == expected, "{matches} matches, and not {expected}");
        row!(
            title,
            count(matches),
            figure(seconds),
            figure(seconds / reader),
            figure(peak / 1e6)
        );
    }
    Ok(())
}
