//! FROSTT's `.tns`: an entry a line, perhaps below the order and the shape.

use super::body::Entries;
use super::indexing::Zero;
use super::lines::Text;
use super::numbers::Numbers;
use super::words::{Line, Outline};
use crate::error::{Error, Result, bail, quoted};
use crate::found::Found;
use crate::job::Job;
use crate::limits;

/// The two lines of a header: `order` (ParTI) or `order count` (extended), then the shape.
pub(super) fn header<'a>(outline: &'a Outline) -> Option<[&'a Line<'a>; 2]> {
    let [first, second, rest @ ..] = outline.body() else { return None };
    let order = Numbers::PLAIN.whole(first.words[0])?;
    let whole = |line: &Line| line.words.iter().all(|word| Numbers::PLAIN.whole(word).is_some());
    // Lines of one width are entries, unless they announce that none follow.
    let width = first.words.len();
    let apart = second.words.len() != width
        || rest.first().map_or(first.words[1..] == [b"0"], |third| third.words.len() == width + 1);
    let sound = width <= 2 && second.words.len() as u64 == order && whole(first) && whole(second);
    (sound && apart).then_some([first, second])
}

pub(super) fn read(mut text: Text, outline: &Outline, job: &mut Job) -> Result<Found> {
    let Some(first) = outline.body().first().or(outline.lines.first()) else {
        bail!("the file holds no entries");
    };
    let syntax = outline.syntax(first.number, job);
    let Some([first, second]) = header(outline) else {
        let order = first.words.len() - 1;
        if !(1..=limits::ORDER).contains(&order) {
            return Err(Error::new(format!(
                "expected 1 to {} indices and a value, found {}; a matrix needs --table wide",
                limits::ORDER,
                quoted(first.text.trim_ascii())
            ))
            .at_line(first.number));
        }
        text.skip_to(first.number)?;
        return Entries::new(syntax, order, Zero::OwnMode).read(text, job);
    };
    let count = syntax.sizes((first.number, first.text), "the order")?.get(1).copied();
    let shape = syntax.sizes((second.number, second.text), "the shape")?;
    limits::check_shape(&shape).map_err(|error| error.at_line(second.number))?;
    text.skip_to(second.number + 1)?;
    let entries = Entries::new(syntax, shape.len(), Zero::AllModes);
    Entries { shape: Some(&shape), count, ..entries }.read(text, job)
}
