//! What the conventions look at in a variable, whichever format holds it.

use std::collections::BTreeMap;

/// The attributes that name other variables, which then only describe this one.
const ROLES: [&str; 5] =
    ["coordinates", "bounds", "climatology", "grid_mapping", "ancillary_variables"];

pub(crate) enum Attribute {
    Text(String),
    Numbers { values: Vec<f64>, are_single: bool },
}

/// A variable's attributes. One of another type than is asked for counts as absent.
#[derive(Default)]
pub(crate) struct Description {
    pub(crate) attributes: BTreeMap<String, Attribute>,
    /// What the format itself puts in entries that were never written.
    pub(crate) own_fill: Vec<f64>,
}

impl Description {
    pub(crate) fn text(&self, name: &str) -> Option<&str> {
        match self.attributes.get(name)? {
            Attribute::Text(text) => Some(text),
            Attribute::Numbers { .. } => None,
        }
    }

    pub(super) fn numbers(&self, name: &str) -> &[f64] {
        match self.attributes.get(name) {
            Some(Attribute::Numbers { values, .. }) => values,
            _ => &[],
        }
    }

    /// Whether an attribute of numbers is `f32`, if there is one.
    pub(super) fn is_single(&self, name: &str) -> Option<bool> {
        match self.attributes.get(name)? {
            Attribute::Numbers { are_single, .. } => Some(*are_single),
            Attribute::Text(_) => None,
        }
    }

    /// Whether the variable holds flags, such as those of another's quality.
    pub(crate) fn is_flag(&self) -> bool {
        self.attributes.contains_key("flag_meanings")
    }

    /// The names of the variables that only describe this one, such as the bounds of its grid cells.
    pub(crate) fn auxiliary_names(&self) -> Vec<String> {
        let lists = ROLES.iter().filter_map(|role| self.text(role));
        lists.flat_map(str::split_whitespace).map(String::from).collect()
    }
}
