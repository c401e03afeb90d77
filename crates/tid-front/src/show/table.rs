//! A result as a small HTML table, for notebooks.

use tid_decomp::Decomposition;
use tid_parse::Labels;

use super::markup::{escaped, shortened};
use super::text::{
    choice_text, headline, held_out_text, joined, mode_text, printable, short, target_text,
};

/// The choices of a mode that are listed, and the pixels that each may take.
const SHOWN: usize = 10;
const WIDEST_CHOICE: f64 = 320.0;

pub fn table(result: &Decomposition, labels: &Labels) -> String {
    let mut rows = row("th", &["mode", "size", "rank", "chosen, in order"].map(String::from));
    for (mode, (size, rank)) in result.shape().iter().zip(result.ranks()).enumerate() {
        let choices = result.choices(mode).take(SHOWN);
        let mut listed: Vec<String> = choices
            .map(|own| shortened(&choice_text(result, labels, mode, own), WIDEST_CHOICE))
            .collect();
        if result.factor(mode).is_none() {
            listed.push("left whole".into());
        } else if rank > SHOWN {
            listed.push(format!("… ({} more)", rank - SHOWN));
        }
        rows += &row(
            "td",
            &[
                mode_text(result, labels, mode),
                size.to_string(),
                rank.to_string(),
                listed.join(", "),
            ],
        );
    }

    let mut notes = Vec::from_iter(target_text(result));
    if let Some(error) = result.gaps().and_then(|gaps| gaps.set_aside_error) {
        notes.push(format!("error {} on entries that were set aside", short(error)));
    }
    notes
        .extend(result.warnings().iter().map(|warning| format!("warning: {}", printable(warning))));
    let notes: String = notes.iter().map(|note| format!("<p>{}</p>\n", escaped(note))).collect();
    // These classes keep a notebook from reading dollar signs in labels as mathematics.
    format!(
        "<div class=\"tex2jax_ignore mathjax_ignore\">\n<p><b>{}</b></p>\n<table>\n{rows}</table>\n{notes}</div>",
        escaped(&joined([headline(result)].into_iter().chain(held_out_text(result)), "; "))
    )
}

fn row(tag: &str, cells: &[String]) -> String {
    let cell =
        |text: &String| format!("<{tag} style=\"text-align: left\">{}</{tag}>", escaped(text));
    format!("<tr>{}</tr>\n", cells.iter().map(cell).collect::<String>())
}
