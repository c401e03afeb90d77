//! Scanning short fields eight bytes at a time.
//!
//! A loop over bytes ends at a place that the processor cannot predict, which costs more than the
//! rest of reading a field; and a field is over before memchr has started up.

const ONES: u64 = u64::MAX / 0xff;
const HIGH: u64 = 0x80 * ONES;

/// The first eight bytes, the first lowest, padded with zeros.
#[inline(always)]
fn load(bytes: &[u8]) -> u64 {
    let length = bytes.len();
    match (bytes.first_chunk(), bytes.first_chunk().zip(bytes.last_chunk())) {
        (Some(&word), _) => u64::from_le_bytes(word),
        (_, Some((&low, &high))) => {
            u64::from(u32::from_le_bytes(low))
                | u64::from(u32::from_le_bytes(high)) << (8 * (length - 4))
        }
        _ if length == 0 => 0,
        _ => [0, length / 2, length - 1]
            .iter()
            .fold(0, |word, &at| word | u64::from(bytes[at]) << (8 * at)),
    }
}

/// The number made of the digits that `bytes` start with, and how many they are. It stops at 18,
/// which cannot overflow.
#[inline(always)]
pub(crate) fn digits(bytes: &[u8]) -> (u64, usize) {
    let word = load(bytes) ^ (ONES * u64::from(b'0'));
    // Adding 0x76 sets the high bit of a byte above 9.
    let length = ((word.wrapping_add(0x76 * ONES) | word) & HIGH).trailing_zeros() / 8;
    if length == 0 {
        return (0, 0);
    }
    // Right-aligned digits merge into pairs, then fours, then all eight.
    let word = word << (64 - 8 * length);
    let pairs = word.wrapping_mul(10 << 8 | 1) >> 8 & 0x00ff_00ff_00ff_00ff;
    let fours = pairs.wrapping_mul(100 << 16 | 1) >> 16 & 0x0000_ffff_0000_ffff;
    let (mut number, mut length) = (fours.wrapping_mul(10_000 << 32 | 1) >> 32, length as usize);
    while let (8..18, Some(digit @ b'0'..=b'9')) = (length, bytes.get(length)) {
        (number, length) = (number * 10 + u64::from(digit - b'0'), length + 1);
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
        let found =
            ends.iter().fold(0, |found, &end| found | zeros(word ^ (ONES * u64::from(end))));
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
