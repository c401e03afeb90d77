//! Damaged binary files are refused or read, and never make a panic.

use tid_io::Reader;

/// The places in each file that are damaged, spread evenly over it.
const PLACES: usize = 100;

fn samples() -> Vec<Vec<u8>> {
    let files = crate::matlab::samples().into_iter();
    #[cfg(feature = "hdf5")]
    let files = files.chain(crate::hdf5::SAMPLES.map(Vec::from));
    #[cfg(feature = "hdf5")]
    let files = files.chain(crate::single_cell::SAMPLES.map(Vec::from));
    files.chain(crate::typed::SAMPLES.map(|(file, ..)| file.to_vec())).collect()
}

#[test]
fn errors_name_the_file_and_hold_no_control_codes() {
    for (number, sound) in samples().iter().enumerate() {
        let mut refusals = 0;
        // An odd step meets every position within a word.
        for at in (0..sound.len()).step_by((sound.len() / PLACES) | 1) {
            let changed = |byte| [&sound[..at], &[byte], &sound[at + 1..]].concat();
            for file in [sound[..at].to_vec(), changed(sound[at] ^ (1 << (at % 8))), changed(0xff)]
            {
                let reader = Reader::new().max_memory(1 << 20);
                for reader in [reader.clone(), reader.clone().key("S"), reader.key("K")] {
                    let Err(error) = reader.read_bytes("x", &file) else { continue };
                    let message = error.to_string();
                    let is_clean =
                        message.starts_with("x: ") && !message.contains(char::is_control);
                    assert!(is_clean, "byte {at} of sample {number}: {message:?}");
                    assert!(!message.contains("broke down"), "byte {at} of sample {number}");
                    refusals += 1;
                }
            }
        }
        assert!(refusals > 0, "sample {number}");
    }
}
