//! Writing a long table.

use std::borrow::Cow;
use std::io::Write;

use tid_parse::view::View;
use tid_parse::{Delimiter, Labels, Numbering, Result};

use super::text::{Number, spanning_entries};

/// A header, then a row for each entry: its labels, or else its indices from 1, and its value.
pub(super) fn long(
    out: &mut dyn Write,
    view: View,
    labels: &Labels,
    delimiter: Delimiter,
) -> Result<()> {
    let delimiter = char::from(delimiter.byte());
    for mode in 0..view.shape().len() {
        match labels.name(mode) {
            Some(name) => write!(out, "{}{delimiter}", cell(name))?,
            None => write!(out, "mode_{mode}{delimiter}")?,
        }
    }
    writeln!(out, "value")?;
    let numbering = |mode| labels.numbering(mode).unwrap_or(Numbering::FROM_ONE);
    let numberings: Vec<Numbering> = (0..view.shape().len()).map(numbering).collect();
    spanning_entries(view, |index, value| {
        for (mode, &i) in index.iter().enumerate() {
            match labels.get(mode, i).filter(|label| !label.is_empty()) {
                Some(label) => write!(out, "{}{delimiter}", cell(label))?,
                None => write!(out, "{}{delimiter}", numberings[mode].label(i as u64))?,
            }
        }
        Ok(writeln!(out, "{}", Number(value))?)
    })
}

/// A label as a cell that stays text: an apostrophe keeps a spreadsheet from running it as a
/// formula, and quotes keep it whole under any delimiter.
fn cell(label: &str) -> Cow<'_, str> {
    let is_number = label.parse().is_ok_and(f64::is_finite);
    let is_formula = label.trim_start().starts_with(['=', '+', '-', '@']) && !is_number;
    let needs_quotes =
        label.trim() != label || label.contains([',', ';', '|', '"', '\t', '\r', '\n']);
    if !is_formula && !needs_quotes {
        return label.into();
    }
    format!("\"{}{}\"", if is_formula { "'" } else { "" }, label.replace('"', "\"\"")).into()
}
