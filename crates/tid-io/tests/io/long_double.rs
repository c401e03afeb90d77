//! Long doubles of x86 and of ARM are each read on any machine.

use tid_io::{AnyTensor, Reader};
use zip::CompressionMethod;

use crate::common::*;

/// The sign and exponent of a long double, and the 52 bits of fraction, for a normal number or 0.
fn fields(x: f64) -> (u128, u128) {
    let bits = u128::from(x.to_bits());
    let exponent = if x == 0.0 { 0 } else { (bits >> 52 & 0x7ff) + 16383 - 1023 };
    (bits >> 63 << 15 | exponent, bits & ((1 << 52) - 1))
}

fn x87(x: f64, padding: u64) -> u128 {
    let (top, fraction) = fields(x);
    u128::from(padding >> 16) << 80 | top << 64 | u128::from(x != 0.0) << 63 | fraction << 11
}

fn binary128(x: f64) -> u128 {
    let (top, fraction) = fields(x);
    top << 112 | fraction << 60
}

fn file(numbers: &[u128]) -> Vec<u8> {
    let bytes: Vec<u8> = numbers.iter().flat_map(|bits| bits.to_le_bytes()).collect();
    npy("<f16", 'C', &[numbers.len()], &bytes)
}

#[test]
fn bits_from_the_two_standards_are_read() {
    // π and −1/3, with all the digits of each format.
    let expected = dense(&[2], &[std::f64::consts::PI, -1.0 / 3.0]);
    let of_x86 = [0x4000_c90f_daa2_2168_c235, 0xbffd_aaaa_aaaa_aaaa_aaab];
    let of_arm =
        [0x4000_921f_b544_42d1_8469_898c_c517_01b8, 0xbffd_5555_5555_5555_5555_5555_5555_5555];
    for numbers in [of_x86, of_arm] {
        assert_reads(&Reader::new(), "x.npy", file(&numbers), &expected);
        let big: Vec<u8> = numbers.iter().flat_map(|bits| bits.to_be_bytes()).collect();
        assert_reads(&Reader::new(), "x.npy", npy(">f16", 'C', &[2], &big), &expected);
    }
}

#[test]
fn the_whole_array_decides_whatever_its_padding() {
    // Its first pieces tell nothing, since an x87 zero with padding looks like a short binary128.
    let mut late = vec![0.0; 100_000];
    late[99_999] = 1.0;
    let lists = [
        late,
        vec![1.0, 0.0, -3.0, 255.0],
        vec![0.5, f64::from(0.1f32)],
        (1..200).map(|i| 1e-20 * f64::from(i).sin()).collect(),
    ];
    // Nothing, the rest of a pointer, and the rest of a float64 that lay there before.
    let paddings = [0, 0x7ffd_1234_0000, 1.7f64.to_bits()];
    for values in lists {
        let expected = dense(&[values.len()], &values);
        let mut forms = vec![values.iter().map(|&x| binary128(x)).collect::<Vec<_>>()];
        forms.extend(paddings.map(|padding| values.iter().map(|&x| x87(x, padding)).collect()));
        for numbers in forms {
            assert_reads(&Reader::new(), "x.npy", file(&numbers), &expected);
            for method in [CompressionMethod::STORE, CompressionMethod::DEFLATE] {
                let archive = npz(method, &[("x", file(&numbers))]);
                assert_reads(&Reader::new(), "x.npz", archive, &expected);
            }
        }
    }
}

#[test]
fn complex_numbers_are_pairs_of_them() {
    let parts = [1.5, -0.1, 0.0, 1.0 / 3.0];
    for numbers in [parts.map(binary128), parts.map(|x| x87(x, 0))] {
        let bytes: Vec<u8> = numbers.iter().flat_map(|bits| bits.to_le_bytes()).collect();
        let input = read(&Reader::new(), "x.npy", npy("<c32", 'C', &[2], &bytes));
        let AnyTensor::Complex(tensor) = input.into_tensor() else { panic!("it is not complex") };
        let found = tensor.values().iter().flat_map(|z| [z.re, z.im]);
        assert_eq!(found.collect::<Vec<_>>(), parts);
    }
}

#[test]
fn what_could_be_either_or_is_neither_is_refused() {
    let either = file(&[x87(1e-200, 1.7f64.to_bits())]);
    assert_refused(&Reader::new(), "x.npy", either, &["could be", "float64"]);
    // PowerPC's long double is a sum of two doubles.
    let neither = file(&[u128::from(1.5f64.to_bits())]);
    assert_refused(&Reader::new(), "x.npy", neither, &["neither", "float64"]);
}
