//! The names of options in messages. The libraries write them as the command's flags.

/// The values that messages put after a flag, and how Python writes each.
const VALUES: [(&str, &str); 7] = [
    ("auto", "\"auto\""),
    ("wide", "\"wide\""),
    ("long", "\"long\""),
    ("zero", "\"zero\""),
    ("fit", "\"fit\""),
    ("yes", "True"),
    ("no", "False"),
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
    let Some(value) = rest.strip_prefix(' ') else { return rest };
    let word = value.split([' ', ')', ';']).next().unwrap_or_default().trim_end_matches([',', '.']);
    let is_number =
        |item: &str| !item.starts_with(char::is_alphabetic) && item.parse::<f64>().is_ok();
    if word.contains(',') && word.split(',').all(is_number) {
        *spelled += &format!("[{word}]");
        return &value[word.len()..];
    }
    if ["drop", "na"].contains(&flag)
        && let Some((items, after)) = value.strip_prefix('"').and_then(|own| own.split_once('"'))
        && items.contains(',')
        && !items.contains('\\')
    {
        *spelled += &format!("{:?}", Vec::from_iter(items.split(',')));
        return after;
    }
    // A number or a text in quotes is the same in Python.
    if is_number(word) || word.starts_with('"') { value } else { rest }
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
    fn numbers_and_quoted_texts_are_values() {
        assert_eq!(
            as_in_python(
                r#"--skip-rows 12, --na -99.9,1e20 or --index "a --b" --drop "x,y" (--na -1)"#
            ),
            r#"skip_rows=12, na=[-99.9,1e20] or index="a --b" drop=["x", "y"] (na=-1)"#
        );
    }

    #[test]
    fn the_users_own_text_stays() {
        let message = r#"a--b.csv: the column "x \" --value" holds -- or é"#;
        assert_eq!(as_in_python(message), message);
    }
}
