//! FROSTT's `.tns`: an entry a line, perhaps below the order and the shape.

use tid_parse::bytes::lines::{Line, Text};
use tid_parse::bytes::names::extension;
use tid_parse::sink::found::Found;
use tid_parse::sink::indexing::Zero;
use tid_parse::{Error, Format, Job, Numbering, Result, bail, limits, quoted};

use crate::text::body::EntryLines;
use crate::text::numbers::Numbers;
use crate::text::words::{Outline, SplitLine, Syntax};

struct Header<'a> {
    /// `order` (ParTI) or `order count` (extended).
    order: Line<'a>,
    shape: Line<'a>,
}

impl<'a> Header<'a> {
    fn find(outline: &Outline<'a>) -> Option<Self> {
        let [first, second, rest @ ..] = outline.body() else { return None };
        let order = Numbers::PLAIN.whole(first.words[0])?;
        let is_whole =
            |line: &SplitLine| line.words.iter().all(|word| Numbers::PLAIN.whole(word).is_some());
        let width = first.words.len();
        if width > 2 || second.words.len() as u64 != order || !is_whole(first) || !is_whole(second)
        {
            return None;
        }
        // Two lines of one width are entries, unless wider ones follow or they announce that none do.
        if second.words.len() == width {
            let is_header = match rest.first() {
                Some(third) => third.words.len() == width + 1,
                None => first.words[1..] == [b"0"],
            };
            if !is_header {
                return None;
            }
        }
        Some(Self { order: first.line, shape: second.line })
    }
}

pub fn has_header(outline: &Outline) -> bool {
    Header::find(outline).is_some()
}

pub fn read(mut text: Text, outline: &Outline, job: &mut Job) -> Result<Found> {
    let Some(first) = outline.body().first().or(outline.lines.first()) else {
        bail!("the file holds no entries");
    };
    let syntax = outline.syntax(first.line.number, job);
    let Some(header) = Header::find(outline) else {
        note_bare_rows(outline, syntax, job);
        return read_plain(text, first, syntax, job);
    };
    let count = syntax.sizes(header.order, "the order")?.get(1).copied();
    let shape = syntax.sizes(header.shape, "the shape")?;
    limits::check_shape(&shape).map_err(|error| error.at_line(header.shape.number))?;
    text.skip_to(header.shape.number + 1)?;
    let entries = EntryLines::new(syntax, shape.len(), Zero::AllModes);
    EntryLines { shape: Some(&shape), count, ..entries }.read(text, job)
}

/// Rows of numbers that nothing calls FROSTT may be a table of ids or a matrix. If the name has another
/// extension they keep their numbers as labels, and if no fraction marks the values they get a warning.
fn note_bare_rows(outline: &Outline, syntax: Syntax, job: &mut Job) {
    let extension = extension(job.name);
    if job.options.format.is_some() || extension.parse().ok() == Some(Format::Frostt) {
        return;
    }
    let Some(first) = outline.body().first() else { return };
    let order = first.words.len() - 1;
    if !extension.is_empty() {
        for mode in 0..order {
            job.labels.set_numbering(mode, Numbering::FROM_ONE);
        }
    }
    let mut words = outline.body().iter().flat_map(|line| &line.words);
    if outline.body().len() > 1 && words.all(|word| syntax.numbers.whole(word).is_some()) {
        job.warn(
            "read bare rows of numbers as FROSTT, with the values last (--format tns); \
             give --value if another column holds them, or --table wide for a matrix",
        );
    }
}

/// Without a header, the first entry tells the order.
fn read_plain(mut text: Text, first: &SplitLine, syntax: Syntax, job: &mut Job) -> Result<Found> {
    let order = first.words.len() - 1;
    if !(1..=limits::ORDER).contains(&order) {
        let reason = format!(
            "expected 1 to {} indices and a value, found {}; a matrix needs --table wide",
            limits::ORDER,
            quoted(first.line.text.trim_ascii())
        );
        return Err(Error::new(reason).at_line(first.line.number));
    }
    text.skip_to(first.line.number)?;
    EntryLines::new(syntax, order, Zero::OwnMode).read(text, job)
}
