//! Writing a table, long or wide.

use std::borrow::Cow;
use std::io::Write;

use tid_parse::view::View;
use tid_parse::{Delimiter, Labels, Numbering, Result, needs_apostrophe};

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

/// A row for each row of a matrix. The columns' labels are a header, and the rows' a first column.
pub(super) fn wide(
    out: &mut dyn Write,
    view: View,
    labels: &Labels,
    delimiter: Delimiter,
) -> Result<()> {
    let delimiter = char::from(delimiter.byte());
    let width = view.shape()[1];
    let label =
        |mode, index: usize| labels.label(mode, index).unwrap_or_else(|| index.to_string().into());
    if labels.is_labelled(0) || labels.is_labelled(1) {
        let corner = labels.is_labelled(0).then(|| labels.name(0).unwrap_or_default().into());
        let header = corner.into_iter().chain((0..width).map(|column| label(1, column)));
        let cells: Vec<String> = header.map(|own| cell(&own).into_owned()).collect();
        writeln!(out, "{}", cells.join(&delimiter.to_string()))?;
    }
    view.for_each_entry(|index, value| {
        if index[1] == 0 && labels.is_labelled(0) {
            write!(out, "{}{delimiter}", cell(&label(0, index[0])))?;
        }
        let end = if index[1] + 1 == width { '\n' } else { delimiter };
        Ok(write!(out, "{}{end}", Number(value))?)
    })
}

/// A label as a cell that stays text: an apostrophe keeps a spreadsheet from running it as a
/// formula, and quotes keep it whole under any delimiter.
#[doc(hidden)]
pub fn cell(label: &str) -> Cow<'_, str> {
    let is_formula = needs_apostrophe(label);
    let needs_quotes =
        label.trim() != label || label.contains([',', ';', '|', '"', '\t', '\r', '\n']);
    if !is_formula && !needs_quotes {
        return label.into();
    }
    format!("\"{}{}\"", if is_formula { "'" } else { "" }, label.replace('"', "\"\"")).into()
}
