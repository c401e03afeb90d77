//! The labels of a mode, from a coordinate of numbers.

use tid_parse::Result;
use tid_parse::bytes::array::Array;
use tid_parse::bytes::dtype::Dtype;
use tid_parse::limits::Budget;

use super::calendar::TimeAxis;
use super::description::Description;
use super::packing::Packing;

/// Times as dates, and other numbers with the fewest digits that tell them apart in their type. `open` gives the stored
/// numbers anew each time.
pub(crate) fn of_numbers(
    open: &dyn Fn() -> Result<Array>,
    description: &Description,
    budget: Budget,
) -> Result<Vec<String>> {
    let stored = open()?;
    let packing = Packing::of(description, stored.dtype, false);
    if let Some(units) = description.text("units")
        && let Some(axis) = TimeAxis::new(units, description.text("calendar"))
        && let Some(dates) = dates(open, &packing, &axis, budget)?
    {
        return Ok(dates);
    }
    packing.numerals(stored, budget)
}

/// A date for each item, unless one is missing or too far off.
fn dates(
    open: &dyn Fn() -> Result<Array>,
    packing: &Packing,
    axis: &TimeAxis,
    budget: Budget,
) -> Result<Option<Vec<String>>> {
    let values = packing.unpacked(open()?).collect(budget, Dtype::values)?;
    if values.iter().any(|value| value.is_nan()) {
        return Ok(None);
    }
    if packing.is_whole() {
        drop(values);
        // A count of nanoseconds has more digits than an `f64`.
        let numerals = packing.numerals(open()?, budget)?;
        return Ok(numerals.into_iter().map(|steps| axis.after(steps.parse().ok()?)).collect());
    }
    Ok(values.iter().map(|&steps| axis.after_about(steps, packing.epsilon())).collect())
}
