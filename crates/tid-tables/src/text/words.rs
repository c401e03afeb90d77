//! Lines of numbers, as FROSTT, Tensor Toolbox and Matrix Market have them.

use tid_parse::bytes::lines::{Line, numbered};
use tid_parse::limits::TITLE_LINES;
use tid_parse::{Decimal, Delimiter, Error, Job, Result, Settings, quoted};

use super::numbers::Numbers;

/// The most lines of an outline, and words of each of them.
const OUTLINED: usize = 1000;

/// Splits a line at any run of blanks, or of what a spreadsheet puts in their place.
#[derive(Clone, Copy)]
pub(crate) struct Splitter {
    /// Whether each byte is a blank. A match would compile to a slower jump.
    blanks: &'static [bool; 256],
}

impl Splitter {
    const WITHOUT_COMMAS: Self = Self { blanks: &Self::table(b" \t\r;|\"") };
    const WITH_COMMAS: Self = Self { blanks: &Self::table(b" \t\r;|\",") };

    const fn table(mut blanks: &[u8]) -> [bool; 256] {
        let mut table = [false; 256];
        while let [blank, rest @ ..] = blanks {
            table[*blank as usize] = true;
            blanks = rest;
        }
        table
    }

    #[inline]
    pub(crate) fn is_blank(self, byte: u8) -> bool {
        self.blanks[usize::from(byte)]
    }

    #[inline]
    pub(crate) fn skip_blanks(self, mut bytes: &[u8]) -> &[u8] {
        while bytes.first().is_some_and(|&byte| self.is_blank(byte)) {
            bytes = &bytes[1..];
        }
        bytes
    }

    /// The words of a line, up to any comment.
    pub fn words(self, line: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
        let line = match line.trim_ascii_start() {
            // Before a number, a semicolon follows an empty cell.
            [b';', b'0'..=b'9' | b';', ..] => line,
            // Otherwise it starts a comment.
            [b';', ..] => &[],
            _ => line,
        };
        let words = line.split(move |&byte| self.is_blank(byte)).filter(|word| !word.is_empty());
        words.take_while(|word| !matches!(word, [b'#' | b'%', ..] | [b'/', b'/', ..]))
    }
}

/// How the lines of a file are split, and their numbers spelled.
#[derive(Clone, Copy)]
pub(crate) struct Syntax {
    pub(crate) splitter: Splitter,
    pub numbers: Numbers,
}

impl Syntax {
    /// The sizes or counts that make up a line of a header.
    pub fn sizes(self, line: Line, what: &str) -> Result<Vec<usize>> {
        let mut sizes = Vec::new();
        for word in self.splitter.words(line.text).take(OUTLINED) {
            let Some(Ok(size)) = self.numbers.whole(word).map(usize::try_from) else {
                let reason = format!("expected {what}, found {}", quoted(word));
                return Err(Error::new(reason).at_line(line.number));
            };
            sizes.push(size);
        }
        Ok(sizes)
    }
}

/// A line that is neither blank nor a comment, and its words.
pub struct SplitLine<'a> {
    pub line: Line<'a>,
    pub words: Vec<&'a [u8]>,
}

impl SplitLine<'_> {
    /// Whether it is a title above data of so many words a line.
    fn is_title(&self, width: usize) -> bool {
        let numbers = self.words.iter().filter(|word| Numbers::is_number(word)).count();
        if 2 * numbers < self.words.len() {
            return true;
        }
        // A line of as many words as the data, half of them numbers, is data with a fault.
        self.words.len() != width && !Numbers::is_number(self.words[0])
    }

    fn is_numeric(&self) -> bool {
        self.words.iter().all(|word| Numbers::is_number(word))
    }
}

/// The first lines of a file, split into words.
pub struct Outline<'a> {
    splitter: Splitter,
    pub lines: Vec<SplitLine<'a>>,
    /// How many of the lines are a title.
    titles: usize,
}

impl<'a> Outline<'a> {
    pub fn new(sample: &'a [u8], options: &Settings) -> Self {
        let outline = Self::split(sample, Splitter::WITHOUT_COMMAS);
        // Commas separate unless something else does, somewhere that no comma is.
        let is_spaced = |line: &SplitLine| {
            let starts_with_digit = line.words[0][0].is_ascii_digit();
            starts_with_digit
                && line.words.len() > 1
                && line.words.iter().all(|word| !word.ends_with(b","))
        };
        let commas_separate = match options.delimiter {
            Some(delimiter) => delimiter == Delimiter::Comma,
            None => options.decimal != Some(Decimal::Comma) && !outline.lines.iter().any(is_spaced),
        };
        if commas_separate { Self::split(sample, Splitter::WITH_COMMAS) } else { outline }
    }

    fn split(sample: &'a [u8], splitter: Splitter) -> Self {
        let split = |line: Line<'a>| SplitLine {
            line,
            words: splitter.words(line.text).take(OUTLINED).collect(),
        };
        let lines = numbered(sample).map(split).filter(|line| !line.words.is_empty());
        let lines: Vec<SplitLine> = lines.take(OUTLINED).collect();
        let width = lines.last().map_or(0, |line| line.words.len());
        let titles = lines.iter().take(TITLE_LINES).take_while(|line| line.is_title(width)).count();
        Self { splitter, lines, titles }
    }

    /// The lines below any title.
    pub(crate) fn body(&self) -> &[SplitLine<'a>] {
        &self.lines[self.titles..]
    }

    /// Whether at least half of the body is lines of numbers.
    pub fn is_numeric(&self) -> bool {
        let numeric = self.body().iter().filter(|line| line.is_numeric()).count();
        self.lines.is_empty() || (numeric > 0 && 2 * numeric >= self.body().len())
    }

    /// Whether the lines of the body all have one width, as a matrix's do.
    pub fn is_rectangular(&self) -> bool {
        self.body().windows(2).all(|pair| pair[0].words.len() == pair[1].words.len())
    }

    /// Whether the line above the body has a word for each column.
    pub fn has_names(&self) -> bool {
        let Some(title) = self.lines[..self.titles].last() else { return false };
        self.body().first().is_some_and(|first| first.words.len() == title.words.len())
    }

    /// The syntax of data that start at this line. Any text above is reported as skipped.
    pub(crate) fn syntax(&self, start: u64, job: &mut Job) -> Syntax {
        let above = self.lines.partition_point(|split| split.line.number < start);
        let (title, data) = self.lines.split_at(above);
        if let Some(SplitLine { line, .. }) = title.first() {
            job.warn_of_title(line.number, line.text.trim_ascii(), title.len());
        }
        let semicolons = data.iter().any(|split| split.line.text.contains(&b';'));
        let words = data.iter().flat_map(|line| line.words.iter().copied());
        Syntax { splitter: self.splitter, numbers: Numbers::detect(words, semicolons, job) }
    }
}
