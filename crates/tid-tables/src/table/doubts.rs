//! Warnings about the labels of a table that has been read.

use hashbrown::HashMap;
use tid_parse::limits::ORDER;
use tid_parse::{Job, Table, quoted};
use unicode_normalization::UnicodeNormalization;

/// What a spreadsheet calls a row or column that it has computed from the others.
const TOTALS: [&str; 6] = ["total", "totals", "grand total", "sum", "mean", "average"];

pub(super) fn is_total(label: &[u8]) -> bool {
    let label = label.strip_suffix(b":").unwrap_or(label);
    TOTALS.iter().any(|total| label.eq_ignore_ascii_case(total.as_bytes()))
}

/// Warns of a last row or column that sums the others.
pub(super) fn warn_of_totals(table: Table, job: &mut Job) {
    for mode in 0..ORDER {
        let Some(labels @ [_, .., last]) = job.labels.labels(mode) else { continue };
        if !is_total(last.as_bytes()) {
            continue;
        }
        let advice = match (table, mode) {
            (Table::Wide, 0) => format!("give --max-rows {}", labels.len() - 1),
            (Table::Wide, _) => format!("give --drop {}", quoted(last)),
            _ => "remove it from the file".into(),
        };
        job.warn(format!("read {} as data; if it sums the others, {advice}", quoted(last)));
    }
}

/// Warns of two labels of a mode that differ only in case, or in how Unicode spells them.
pub(super) fn warn_of_near_labels(mode: usize, job: &mut Job) {
    let Some(labels) = job.labels.labels(mode) else { return };
    let is_folded =
        |label: &&String| label.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase());
    let mut by_folded: HashMap<String, &String> = HashMap::new();
    let mut pair = None;
    for label in labels.iter().filter(|label| !is_folded(label)) {
        let folded = if label.is_ascii() {
            label.to_ascii_lowercase()
        } else {
            label.nfkc().collect::<String>().to_lowercase()
        };
        if let Some(earlier) = by_folded.insert(folded, label) {
            pair = Some([earlier, label]);
            break;
        }
    }
    let twin_of_folded =
        || labels.iter().filter(is_folded).find_map(|own| Some([*by_folded.get(own)?, own]));
    let Some([first, second]) = pair.or_else(twin_of_folded) else { return };
    job.warnings.push(format!(
        "read {} and {} as two slices of {}, though they differ only in case or in Unicode's form",
        quoted(first),
        quoted(second),
        job.labels.describe(mode)
    ));
}
