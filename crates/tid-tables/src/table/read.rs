//! Reading a table: its layout from a sample, and then its rows, as long or wide.

use tid_parse::bytes::decode::LabelDecoder;
use tid_parse::bytes::lines::Text;
use tid_parse::sink::found::Found;
use tid_parse::{Content, Job, Result, Table, bail};

use super::body::Body;
use super::grid::Grid;
use super::head::{Head, Lines, blank_out_codes, is_gct};
use super::layout::{Layout, Schema};
use super::place::Shape;
use super::{doubts, long, wide};

/// The table in a text, of which `sample` is the start.
pub fn read_text(mut text: Text, sample: &[u8], job: &mut Job) -> Result<Found> {
    let table = if is_gct(sample) { job.options.table.unwrap_or(Table::Wide) } else { kind(job) };
    let lines = Lines::of(sample, job);
    let mut decoder = LabelDecoder::default();
    let layout =
        Layout::new(Head::of_text(lines, table, job)?, Some(lines.delimiter), &mut decoder, job);
    text.skip_to(layout.start)?;
    read(Body::Text(Box::new(text), lines.delimiter), &layout, table, decoder, job)
}

/// The table in a sheet, which is found as that in a text is.
pub fn read_sheet(grids: &mut dyn Iterator<Item = Result<Grid>>, job: &mut Job) -> Result<Found> {
    let first = grids.next().transpose()?.unwrap_or_default();
    let table = kind(job);
    let mut decoder = LabelDecoder::default();
    let layout =
        Layout::new(Head::find(first.sample(), None, table, job)?, None, &mut decoder, job);
    read(Body::Grids(Box::new([Ok(first)].into_iter().chain(grids))), &layout, table, decoder, job)
}

/// The table whose columns have names and types, and which holds nothing else.
pub fn read_columns(
    schema: Schema,
    grids: &mut dyn Iterator<Item = Result<Grid>>,
    job: &mut Job,
) -> Result<Found> {
    let Some(first) = grids.next().transpose()? else { bail!("the table has no rows") };
    let mut rows = first.sample();
    blank_out_codes(&mut rows, job);
    let shape = Shape::stated(schema.names.len());
    let mut decoder = LabelDecoder::default();
    let layout = Layout::new(Head::new(None, rows, shape, job)?, None, &mut decoder, job)
        .with_schema(schema);
    read(
        Body::Grids(Box::new([Ok(first)].into_iter().chain(grids))),
        &layout,
        kind(job),
        decoder,
        job,
    )
}

fn kind(job: &Job) -> Table {
    let default = if job.content == Content::Tensor { Table::Long } else { Table::Wide };
    job.options.table.unwrap_or(default)
}

fn read(
    body: Body,
    layout: &Layout,
    table: Table,
    mut decoder: LabelDecoder,
    job: &mut Job,
) -> Result<Found> {
    let found = match table {
        Table::Wide => wide::read(body, layout, &mut decoder, job)?,
        _ => long::read(body, layout, &mut decoder, job)?,
    };
    doubts::warn_of_totals(table, job);
    decoder.finish(job.options.encoding, &mut job.warnings)?;
    Ok(found)
}
