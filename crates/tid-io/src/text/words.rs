//! Lines of numbers, as FROSTT, Tensor Toolbox and Matrix Market have them.

use super::TITLE_LINES;
use super::lines::numbered;
use super::numbers::Numbers;
use crate::error::{Error, Result, quoted};
use crate::job::Job;
use crate::{Decimal, Delimiter, Reader};

/// The most lines of an outline, and words of each of them.
const OUTLINED: usize = 1000;

/// Splits a line at any run of blanks, or of what a spreadsheet puts in their place.
#[derive(Clone, Copy)]
pub(super) struct Splitter {
    /// Whether each byte is a blank. A match would compile to a slower jump.
    blanks: &'static [bool; 256],
}

impl Splitter {
    const WITHOUT_COMMAS: Self = Self { blanks: &Self::table(b" \t\r;|\"") };
    const WITH_COMMAS: Self = Self { blanks: &Self::table(b" \t\r;|\",") };

    const fn table(mut blanks: &[u8]) -> [bool; 256] {
        let mut table = [false; 256];
        while let [blank, rest @ ..] = blanks {
            (table[*blank as usize], blanks) = (true, rest);
        }
        table
    }

    #[inline]
    pub(super) fn is_blank(self, byte: u8) -> bool {
        self.blanks[usize::from(byte)]
    }

    #[inline]
    pub(super) fn skip_blanks(self, mut bytes: &[u8]) -> &[u8] {
        while bytes.first().is_some_and(|&byte| self.is_blank(byte)) {
            bytes = &bytes[1..];
        }
        bytes
    }

    /// The words of a line, up to any comment.
    pub(super) fn words(self, line: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
        let line = match line.trim_ascii_start() {
            // Before a number, a semicolon follows an empty cell.
            [b';', b'0'..=b'9' | b';', ..] => line,
            [b';', ..] => &[],
            _ => line,
        };
        let words = line.split(move |&byte| self.is_blank(byte)).filter(|word| !word.is_empty());
        words.take_while(|word| !matches!(word, [b'#' | b'%', ..] | [b'/', b'/', ..]))
    }
}

/// How the lines of a file are split, and their numbers spelled.
#[derive(Clone, Copy)]
pub(super) struct Syntax {
    pub(super) splitter: Splitter,
    pub(super) numbers: Numbers,
}

impl Syntax {
    /// The sizes or counts that make up a line of a header.
    pub(super) fn sizes(self, (number, line): (u64, &[u8]), what: &str) -> Result<Vec<usize>> {
        let size = |word| {
            let size = self.numbers.whole(word).and_then(|size| size.try_into().ok());
            size.ok_or_else(|| Error::new(format!("expected {what}, found {}", quoted(word))))
        };
        let words = self.splitter.words(line).take(OUTLINED);
        words.map(size).collect::<Result<_>>().map_err(|error| error.at_line(number))
    }
}

/// A line that is neither blank nor a comment.
pub(super) struct Line<'a> {
    pub(super) number: u64,
    pub(super) text: &'a [u8],
    pub(super) words: Vec<&'a [u8]>,
}

impl Line<'_> {
    fn is_numeric(&self) -> bool {
        self.words.iter().all(|word| Numbers::is_number(word))
    }
}

/// The first lines of a file, split into words.
pub(super) struct Outline<'a> {
    splitter: Splitter,
    pub(super) lines: Vec<Line<'a>>,
    /// How many of the lines are a title.
    titles: usize,
}

impl<'a> Outline<'a> {
    pub(super) fn new(sample: &'a [u8], options: &Reader) -> Self {
        let outline = Self::split(sample, Splitter::WITHOUT_COMMAS);
        // Commas separate unless something else does, somewhere that no comma is.
        let spaced = |line: &Line| {
            line.words.len() > 1 && line.words.iter().all(|word| !word.ends_with(b","))
        };
        let body = || outline.lines.iter().filter(|line| line.words[0][0].is_ascii_digit());
        let commas = match options.delimiter {
            Some(delimiter) => delimiter == Delimiter::Comma,
            None => options.decimal != Some(Decimal::Comma) && !body().any(spaced),
        };
        if commas { Self::split(sample, Splitter::WITH_COMMAS) } else { outline }
    }

    fn split(sample: &'a [u8], splitter: Splitter) -> Self {
        let line = |(number, text)| {
            let words: Vec<_> = splitter.words(text).take(OUTLINED).collect();
            (!words.is_empty()).then_some(Line { number, text, words })
        };
        let lines: Vec<Line> = numbered(sample, 1).filter_map(line).take(OUTLINED).collect();
        // A line of as many words as the data, half of them numbers, is data with a fault.
        let width = lines.last().map_or(0, |line| line.words.len());
        let is_title = |line: &&Line| {
            let numbers = line.words.iter().filter(|word| Numbers::is_number(word)).count();
            let faulty = line.words.len() == width && 2 * numbers >= width;
            !faulty && (!Numbers::is_number(line.words[0]) || 2 * numbers < line.words.len())
        };
        let titles = lines.iter().take(TITLE_LINES).take_while(is_title).count();
        Self { splitter, lines, titles }
    }

    /// The lines below any title.
    pub(super) fn body(&self) -> &[Line<'a>] {
        &self.lines[self.titles..]
    }

    /// Whether at least half of the body is lines of numbers.
    pub(super) fn is_numeric(&self) -> bool {
        let numeric = self.body().iter().filter(|line| line.is_numeric()).count();
        self.lines.is_empty() || numeric > 0 && 2 * numeric >= self.body().len()
    }

    /// Whether the lines of the body all have one width, as a matrix's do.
    pub(super) fn is_rectangular(&self) -> bool {
        self.body().windows(2).all(|pair| pair[0].words.len() == pair[1].words.len())
    }

    /// Whether the line above the body has a word for each column.
    pub(super) fn has_names(&self) -> bool {
        let (title, first) = (self.lines[..self.titles].last(), self.body().first());
        title.zip(first).is_some_and(|(title, first)| title.words.len() == first.words.len())
    }

    /// The syntax of data that start at this line. Any text above is reported as skipped.
    pub(super) fn syntax(&self, start: u64, job: &mut Job) -> Syntax {
        let (title, data) = self.lines.split_at(self.lines.partition_point(|l| l.number < start));
        if let Some(first) = title.first() {
            job.skipped(first.number, first.text.trim_ascii(), title.len());
        }
        let semicolons = data.iter().any(|line| line.text.contains(&b';'));
        let words = data.iter().flat_map(|line| line.words.iter().copied());
        Syntax { splitter: self.splitter, numbers: Numbers::detect(words, semicolons, job) }
    }
}
