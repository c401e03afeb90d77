//! Which columns of a wide table hold its matrix. Files and DataFrames go by the same rule.

/// The part that each column plays, by its place among those that were looked at.
#[derive(Debug, Default, PartialEq)]
pub struct Parts {
    /// The column that labels the rows.
    pub labels: Option<usize>,
    pub values: Vec<usize>,
    /// Further columns of text, which are left out.
    pub text: Vec<usize>,
}

/// What is known of the first column beside its cells.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FirstColumn {
    /// It labels the rows if it holds text, and is not alone.
    Open,
    /// It labels them in any case, as an index does.
    Labels,
    /// It labels nothing: the user has asked for it, or the rows have labels already.
    Data,
}

/// The parts of columns that do, or do not, hold numbers.
pub fn parts(has_numbers: &[bool], first: FirstColumn) -> Parts {
    let is_labelled = match first {
        FirstColumn::Open => matches!(has_numbers, [false, _, ..]),
        FirstColumn::Labels => true,
        FirstColumn::Data => false,
    };
    let others = usize::from(is_labelled)..has_numbers.len();
    let (values, text) = others.partition(|&place| has_numbers[place]);
    Parts { labels: is_labelled.then_some(0), values, text }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_first_column_of_text_labels_the_rows_unless_more_is_known() {
        let labels = |has_numbers: &[bool], first| parts(has_numbers, first).labels;
        assert_eq!(
            parts(&[false, true, false], FirstColumn::Open),
            Parts { labels: Some(0), values: vec![1], text: vec![2] }
        );
        assert_eq!(labels(&[true, true], FirstColumn::Labels), Some(0));
        assert_eq!(labels(&[true, false], FirstColumn::Open), None);
        assert_eq!(labels(&[false], FirstColumn::Open), None);
        assert_eq!(labels(&[false, true], FirstColumn::Data), None);
    }
}
