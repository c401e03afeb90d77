//! Reading a table: its layout from a sample, and then its rows, as long or wide.

use tid_parse::bytes::decode::LabelDecoder;
use tid_parse::bytes::lines::Text;
use tid_parse::limits::ORDER;
use tid_parse::sink::found::Found;
use tid_parse::{Content, Job, Result, Table, quoted};

use super::layout::Layout;
use super::{long, wide};

pub fn read(mut text: Text, sample: &[u8], job: &mut Job) -> Result<Found> {
    let default = if job.content == Content::Tensor { Table::Long } else { Table::Wide };
    let table = job.options.table.unwrap_or(default);
    let mut decoder = LabelDecoder::default();
    let layout = Layout::detect(sample, table, &mut decoder, job)?;
    text.skip_to(layout.start)?;
    let found = match table {
        Table::Wide => wide::read(text, &layout, &mut decoder, job)?,
        _ => long::read(text, &layout, &mut decoder, job)?,
    };
    warn_of_totals(table, job);
    decoder.finish(job.options.encoding, &mut job.warnings)?;
    Ok(found)
}

/// Warns of a last row or column that a spreadsheet has filled with the sums of the others.
fn warn_of_totals(table: Table, job: &mut Job) {
    const TOTALS: [&str; 4] = ["total", "totals", "grand total", "sum"];
    for mode in 0..ORDER {
        let Some([_, .., last]) = job.labels.labels(mode) else { continue };
        if TOTALS.iter().any(|total| last.eq_ignore_ascii_case(total)) {
            let is_column = table == Table::Wide && mode == 1;
            let advice = if is_column { "give --drop" } else { "remove it from the file" };
            job.warn(format!("read {} as data; if it sums the others, {advice}", quoted(last)));
        }
    }
}
