//! A wide table: a matrix, perhaps with a label for each column and each row.

use super::layout::Layout;
use crate::Content;
use crate::error::{Result, bail};
use crate::found::Found;
use crate::job::Job;
use crate::samples::Samples;
use crate::text::{Block, Decoder, Text};

pub(super) fn read(
    mut text: Text,
    layout: &Layout,
    decoder: &mut Decoder,
    job: &mut Job,
) -> Result<Found> {
    let chosen = layout.chosen(job)?;
    let labelled = (layout.has_row_names() || layout.width > 1 && !layout.is_numeric(0))
        && chosen.as_ref().is_none_or(|chosen| !chosen.contains(&0));
    let columns = chosen.unwrap_or_else(|| (usize::from(labelled)..layout.width).collect());
    if columns.is_empty() {
        bail!("--columns lists no column");
    }
    if let Some(&column) = columns.iter().find(|&&column| !layout.is_numeric(column)) {
        let column = layout.describe(column);
        bail!("{column} does not hold numbers; choose with --columns, or give --table long");
    }
    if !layout.names.is_empty() {
        job.labels
            .set_labels(1, columns.iter().map(|&c| layout.names[c].clone()).collect::<Vec<_>>());
    }

    let order = if let Content::Moment(order) = job.content { Some(order) } else { None };
    let (budget, streamed) = (job.budget, order.is_some());
    if streamed && !text.keep_own_part(job)? {
        return Ok(Found::Share(None));
    }
    let parse = |block: &Block| {
        let (mut values, mut labels) = (Vec::new(), Vec::new());
        layout.for_each_row(block, |_, fields| {
            labels.extend((labelled && !streamed).then(|| fields[0].to_vec()));
            columns.iter().try_for_each(|&c| layout.value(fields, c).map(|x| values.push(x)))
        })?;
        Ok((values, labels))
    };
    let mut samples = order.map(|order| Samples::new(columns.len(), order, 0, job));
    let (mut values, mut labels, mut label_bytes) = (Vec::new(), Vec::new(), 0);
    let accept = |(rows, names): (Vec<f64>, Vec<Vec<u8>>)| {
        label_bytes +=
            names.iter().map(|name| (size_of::<String>() + name.len()) as u64).sum::<u64>();
        budget.check("the list of labels", label_bytes, 1)?;
        labels.extend(names.iter().map(|name| decoder.decode(name)));
        match &mut samples {
            Some(samples) => samples.push(&rows),
            None => budget.extend("the table", &mut values, &rows),
        }
    };
    text.for_each_block(|bytes| layout.delimiter.whole_records(bytes), parse, accept)?;

    if let Some(samples) = samples {
        return samples.finish(job);
    }
    if labelled {
        job.labels.set_name(0, layout.names.first().map_or("", String::as_str));
        job.labels.set_labels(0, labels);
    }
    job.dense(&[values.len() / columns.len(), columns.len()], values, tid_decomp::Layout::RowMajor)
}
