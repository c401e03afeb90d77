//! Reading a table: its layout from a sample, and then its rows, as long or wide.

use super::layout::Layout;
use super::{long, wide};
use crate::bytes::decode::LabelDecoder;
use crate::bytes::lines::Text;
use crate::error::Result;
use crate::job::Job;
use crate::options::{Content, Table};
use crate::sink::found::Found;

pub(crate) fn read(mut text: Text, sample: &[u8], job: &mut Job) -> Result<Found> {
    let default = if job.content == Content::Tensor { Table::Long } else { Table::Wide };
    let table = job.options.table.unwrap_or(default);
    let mut decoder = LabelDecoder::default();
    let layout = Layout::detect(sample, table, &mut decoder, job)?;
    text.skip_to(layout.start)?;
    let found = match table {
        Table::Long => long::read(text, &layout, &mut decoder, job)?,
        Table::Wide => wide::read(text, &layout, &mut decoder, job)?,
    };
    decoder.finish(job.options.encoding, &mut job.warnings)?;
    Ok(found)
}
