//! Testing the checksum of an archive's member while it is read, whole or in parts side by side.

use std::io;
use std::io::Read;
use std::sync::{Arc, Mutex, PoisonError};

use flate2::Crc;
use tid_parse::bytes::window::Stream;

/// Consecutive parts of a member, each with its length, as streams. The one that ends last fails if the checksum of all is not
/// the `expected` one.
pub(super) fn checked(parts: Vec<(Stream, u64)>, expected: u32) -> Vec<Stream> {
    let ended = Arc::new(Mutex::new(parts.iter().map(|_| None).collect()));
    let check = |(place, (stream, length)): (usize, (Stream, u64))| -> Stream {
        let stream = stream.take(length);
        Box::new(Checked {
            stream,
            sum: Some(Crc::new()),
            place,
            ended: Arc::clone(&ended),
            expected,
        })
    };
    parts.into_iter().enumerate().map(check).collect()
}

struct Checked {
    stream: io::Take<Stream>,
    /// The checksum so far, until the part ends. It then goes to its `place` among those that have `ended`.
    sum: Option<Crc>,
    place: usize,
    ended: Arc<Mutex<Vec<Option<Crc>>>>,
    expected: u32,
}

impl Checked {
    /// Whether the member is sound, as far as can be told at the end of this part.
    fn is_sound_at_end(&mut self) -> bool {
        let mut ended = self.ended.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(sum) = self.sum.take() {
            ended[self.place] = Some(sum);
        }
        let mut whole = Crc::new();
        for sum in ended.iter() {
            let Some(sum) = sum else { return true };
            whole.combine(sum);
        }
        whole.sum() == self.expected
    }
}

impl Read for Checked {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(out)?;
        if let Some(sum) = &mut self.sum {
            sum.update(&out[..count]);
        }
        let has_ended = self.stream.limit() == 0 || (count == 0 && !out.is_empty());
        if has_ended && !self.is_sound_at_end() {
            return Err(io::Error::other("the data are damaged: their checksum is wrong"));
        }
        Ok(count)
    }
}
