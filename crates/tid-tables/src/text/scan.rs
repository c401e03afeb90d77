//! Scanning short fields eight bytes at a time.
//!
//! A loop over bytes ends at a place that the processor cannot predict, which costs more than the
//! rest of reading a field; and a field is over before memchr has started up.

// Words with one value in each of their bytes: 1, the high bit, and the digit 0.
const ONES: u64 = u64::MAX / 0xff;
const HIGH: u64 = 0x80 * ONES;
const ZEROS: u64 = b'0' as u64 * ONES;

/// The first eight bytes, the first lowest, padded with zeros.
#[inline(always)]
fn load(bytes: &[u8]) -> u64 {
    let length = bytes.len();
    if let Some(&word) = bytes.first_chunk() {
        u64::from_le_bytes(word)
    } else if let (Some(&low), Some(&high)) = (bytes.first_chunk(), bytes.last_chunk()) {
        // The first four bytes and the last four overlap, and agree where they do.
        u64::from(u32::from_le_bytes(low))
            | u64::from(u32::from_le_bytes(high)) << (8 * (length - 4))
    } else if length == 0 {
        0
    } else {
        // The first, the middle and the last are all of one to three bytes.
        let placed = |at: usize| u64::from(bytes[at]) << (8 * at);
        placed(0) | placed(length / 2) | placed(length - 1)
    }
}

/// The high bit of each byte that is no digit, in a word from which the digit 0 has been taken.
#[inline(always)]
fn other_than_digits(word: u64) -> u64 {
    // Adding 0x76 sets the high bit of a byte above 9.
    (((word & !HIGH) + 0x76 * ONES) | word) & HIGH
}

/// The number that the first `length` digits of such a word make, from 1 to 8 of them.
#[inline(always)]
fn merged(word: u64, length: u32) -> u64 {
    // Right-aligned digits merge into pairs, then fours, then all eight.
    let word = word << (64 - 8 * length);
    let pairs = word.wrapping_mul(10 << 8 | 1) >> 8 & 0x00ff_00ff_00ff_00ff;
    let fours = pairs.wrapping_mul(100 << 16 | 1) >> 16 & 0x0000_ffff_0000_ffff;
    fours.wrapping_mul(10_000 << 32 | 1) >> 32
}

/// Fills `numbers` from the start of `bytes`, if each has 1 to 8 digits and one `separator` after it,
/// all within 32 bytes. Gives the text after them.
///
/// The ends of all are found at once, so no number waits for the one before.
#[inline(always)]
pub(crate) fn short_numbers<'t>(
    bytes: &'t [u8],
    separator: impl Fn(u8) -> bool,
    numbers: &mut [u64],
) -> Option<&'t [u8]> {
    // Eight more bytes let a word be loaded at any of the 32.
    let window: &[u8; 40] = bytes.first_chunk()?;
    // The product gathers the high bits of a word's bytes into its top byte.
    let gathered = |at: usize| {
        other_than_digits(load(&window[at..]) ^ ZEROS).wrapping_mul(0x0002_0408_1020_4081) >> 56
            << at
    };
    // A bit for each byte that is no digit, and has not yet ended a number.
    let mut ends = gathered(0) | gathered(8) | gathered(16) | gathered(24);
    let mut start = 0;
    for number in numbers {
        let end = ends.trailing_zeros();
        if !(end < 32 && (1..=8).contains(&(end - start)) && separator(window[end as usize])) {
            return None;
        }
        // The remainder changes nothing, and saves a bounds check.
        *number = merged(load(&window[start as usize % 32..]) ^ ZEROS, end - start);
        ends &= ends - 1;
        start = end + 1;
    }
    Some(&bytes[start as usize..])
}

/// The number made of the digits that `bytes` start with, and how many they are. It stops at 18,
/// which cannot overflow.
#[inline(always)]
pub(crate) fn digits(bytes: &[u8]) -> (u64, usize) {
    let word = load(bytes) ^ ZEROS;
    let length = other_than_digits(word).trailing_zeros() / 8;
    if length == 0 {
        return (0, 0);
    }
    let mut number = merged(word, length);
    let mut length = length as usize;
    while let (8..18, Some(digit @ b'0'..=b'9')) = (length, bytes.get(length)) {
        number = number * 10 + u64::from(digit - b'0');
        length += 1;
    }
    (number, length)
}

/// How many bytes come before the first of the `ends`, none of which is zero.
#[inline(always)]
pub(crate) fn span<const N: usize>(bytes: &[u8], ends: [u8; N]) -> usize {
    let mut at = 0;
    while at < bytes.len() {
        let word = load(&bytes[at..]);
        // Subtracting 1 sets the high bit of a zero byte; a borrow only marks later bytes.
        let zeros = |word: u64| word.wrapping_sub(ONES) & !word & HIGH;
        let mut found = 0;
        for end in ends {
            found |= zeros(word ^ (ONES * u64::from(end)));
        }
        if found != 0 {
            return at + found.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    bytes.len()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 5000, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn short_numbers_agree_with_splitting(line in "([0-9]{0,9}[ \t\t .é]){4}.{40}") {
            let mut found = [0; 3];
            let rest = super::short_numbers(line.as_bytes(), |byte| byte == b' ' || byte == b'\t', &mut found);
            let words: Vec<&str> = line.splitn(4, [' ', '\t']).collect();
            let is_short = |word: &&str| (1..=8).contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_digit());
            prop_assert_eq!(rest.is_some(), words.len() == 4 && words[..3].iter().all(is_short));
            if let Some(rest) = rest {
                prop_assert_eq!((found, rest), ([0, 1, 2].map(|i| words[i].parse().unwrap()), words[3].as_bytes()));
            }
        }

        #[test]
        fn scans_agree_with_loops(start in "[0-9]{0,20}", rest: Vec<u8>, length in 0..30usize) {
            let bytes: Vec<u8> = start.bytes().chain(rest).take(length).collect();
            let digits = || bytes.iter().take(18).take_while(|b| b.is_ascii_digit());
            let number = digits().fold(0, |number, digit| number * 10 + u64::from(digit - b'0'));
            prop_assert_eq!(super::digits(&bytes), (number, digits().count()));
            let span = bytes.iter().take_while(|b| !b"7\n".contains(b)).count();
            prop_assert_eq!(super::span(&bytes, *b"7\n"), span);
        }
    }
}
