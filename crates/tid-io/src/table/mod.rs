//! CSV, TSV and their relatives.

mod guess;
mod interner;
mod layout;
mod long;
mod records;
mod roles;
mod wide;

use crate::Content;
use crate::Table;
use crate::error::Result;
use crate::found::Found;
use crate::job::Job;
use crate::text::{Decoder, Text};
use layout::Layout;

pub(crate) fn read(mut text: Text, sample: &[u8], job: &mut Job) -> Result<Found> {
    let default = if job.content == Content::Tensor { Table::Long } else { Table::Wide };
    let table = job.options.table.unwrap_or(default);
    let mut decoder = Decoder::default();
    let layout = Layout::detect(sample, table, &mut decoder, job)?;
    text.skip_to(layout.start)?;
    let tensor = match table {
        Table::Long => long::read(text, &layout, &mut decoder, job)?,
        Table::Wide => wide::read(text, &layout, &mut decoder, job)?,
    };
    decoder.finish(job).map(|()| tensor)
}
