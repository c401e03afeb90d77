//! The names of options in messages. The libraries write them as the command's flags.

/// The values that messages put after a flag, and how Python writes each.
const VALUES: [(&str, &str); 9] = [
    ("auto", "\"auto\""),
    ("wide", "\"wide\""),
    ("long", "\"long\""),
    ("zero", "\"zero\""),
    ("fit", "\"fit\""),
    ("yes", "True"),
    ("no", "False"),
    ("1", "1"),
    ("5", "5"),
];

/// The message with each flag as Python's keyword: `--table wide` becomes `table="wide"`, and `--skip-rows` becomes
/// `skip_rows=`. What is in quotes comes from the user's data, and stays.
pub fn as_in_python(message: &str) -> String {
    let mut spelled = String::new();
    let mut rest = message;
    let mut is_quoted = false;
    while let Some(letter) = rest.chars().next() {
        let starts_word = spelled.is_empty() || spelled.ends_with([' ', '(']);
        if let Some(flag) = rest.strip_prefix("--").filter(|_| starts_word && !is_quoted)
            && flag.starts_with(|first: char| first.is_ascii_lowercase())
        {
            rest = push_keyword(&mut spelled, flag);
            continue;
        }
        // An escaped quote ends nothing.
        is_quoted ^= letter == '"' && !spelled.ends_with('\\');
        spelled.push(letter);
        rest = &rest[letter.len_utf8()..];
    }
    spelled
}

/// Writes the flag with which `text` starts, and its value if it has one. It gives the text after them.
fn push_keyword<'t>(spelled: &mut String, text: &'t str) -> &'t str {
    let (flag, rest) = first_word(text);
    *spelled += &flag.replace('-', "_");
    spelled.push('=');
    if let Some((word, after)) = rest.strip_prefix(' ').map(first_word)
        && let Some((_, value)) = VALUES.iter().find(|(own, _)| *own == word)
    {
        *spelled += value;
        return after;
    }
    rest
}

fn first_word(text: &str) -> (&str, &str) {
    let end = text.find(|letter: char| !letter.is_ascii_alphanumeric() && letter != '-');
    text.split_at(end.unwrap_or(text.len()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn flags_become_keywords_with_their_values() {
        assert_eq!(
            as_in_python(
                "give --table wide, --header yes or --index-base (--skip-rows); --drop leaves none"
            ),
            r#"give table="wide", header=True or index_base= (skip_rows=); drop= leaves none"#
        );
    }

    #[test]
    fn the_users_own_text_stays() {
        let message = r#"a--b.csv: the column "x \" --value" holds -- or é"#;
        assert_eq!(as_in_python(message), message);
    }
}
