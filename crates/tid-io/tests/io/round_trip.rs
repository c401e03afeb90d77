//! What is written reads back exactly, and a damaged copy never panics.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tid_decomp::{AnyTensor, CpTensor, DenseTensor, Layout, MatRef, SparseTensor};
use tid_io::{Labels, Reader, Table, write_tensor};

use crate::common::*;

const NAMES: [&str; 9] =
    ["x.tns", "x.tns.gz", "x.txt", "x.ttx", "x.csv", "x.tsv", "x.npz", "x.npy", "x.npy.gz"];

fn value() -> impl Strategy<Value = f64> {
    use proptest::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL};
    prop_oneof![(-3..1000).prop_map(f64::from), -1e3..1e3, POSITIVE | NEGATIVE | NORMAL | SUBNORMAL]
}

fn dense_tensor(orders: std::ops::Range<usize>) -> impl Strategy<Value = DenseTensor<'static>> {
    let layout = prop_oneof![Just(Layout::RowMajor), Just(Layout::ColumnMajor)];
    (vec(1..5usize, orders), layout).prop_flat_map(|(shape, layout)| {
        let values = vec(value(), shape.iter().product::<usize>());
        values.prop_map(move |values| DenseTensor::with_layout(&shape, values, layout).unwrap())
    })
}

fn sparse_tensor(longest: usize) -> impl Strategy<Value = AnyTensor> {
    vec(1..longest, 1..5).prop_flat_map(|shape| {
        let index: Vec<_> = shape.iter().map(|&n| 0..n).collect();
        proptest::collection::btree_map(index, value(), 0..12).prop_map(move |entries| {
            AnyTensor::Sparse(SparseTensor::from_entries(&shape, entries).unwrap())
        })
    })
}

/// Small whole numbers, so that entries come out the same in any order of summation.
fn cp_tensor() -> impl Strategy<Value = AnyTensor> {
    (vec(1..5usize, 1..4), 1..4usize, vec((-9..9).prop_map(f64::from), 40)).prop_map(
        |(shape, terms, pool)| {
            let factor = |(mode, &n)| {
                MatRef::from_row_major_slice(&pool[12 * mode..][..n * terms], n, terms)
            };
            let factors: Vec<_> = shape.iter().enumerate().map(factor).collect();
            AnyTensor::Cp(CpTensor::new(&factors, Some(&pool[36..][..terms])).unwrap())
        },
    )
}

fn tensor() -> impl Strategy<Value = AnyTensor> {
    prop_oneof![dense_tensor(1..5).prop_map(AnyTensor::Dense), sparse_tensor(6), cp_tensor()]
}

fn written(name: &str, tensor: &AnyTensor) -> Vec<u8> {
    let folder = Folder::new();
    write_tensor(folder.path(name), tensor, &Labels::new()).unwrap();
    std::fs::read(folder.path(name)).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 100, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_format_keeps_every_tensor(tensor in tensor()) {
        for name in NAMES {
            let bytes = written(name, &tensor);
            assert_reads(&Reader::new(), "x", &bytes, &content(&tensor));
            prop_assert_eq!(bytes, written(name, &tensor));
        }
    }

    #[test]
    fn sparse_formats_keep_huge_shapes(tensor in sparse_tensor(1 << 62)) {
        for name in &NAMES[..7] {
            assert_reads(&Reader::new(), name, written(name, &tensor), &content(&tensor));
        }
    }

    #[test]
    fn matlab_keeps_a_dense_tensor(dense in dense_tensor(2..5), big_endian: bool, compressed: bool) {
        let values = dense.to_layout(Layout::ColumnMajor).into_values();
        let variable = Variable { name: "x", class: 6, shape: dense.shape(), indices: &[], values: &values };
        let file = mat(&[variable], big_endian, compressed);
        assert_reads(&Reader::new(), "x", file, &content(&AnyTensor::Dense(dense)));
    }

    #[test]
    fn a_wide_table_keeps_a_matrix(dense in dense_tensor(2..3), delimiter in "[,;\t |]") {
        let rows = dense.to_layout(Layout::RowMajor).into_values();
        let line = |row: &[f64]| row.iter().map(|x| format!("{x:?}")).collect::<Vec<_>>().join(&delimiter);
        let text = rows.chunks(dense.shape()[1]).map(line).collect::<Vec<_>>().join("\n");
        assert_reads(&Reader::new().table(Table::Wide), "x", text, &content(&AnyTensor::Dense(dense)));
    }

    #[test]
    fn labels_survive(list in proptest::collection::btree_set("[x-zé語\"#][a-c,;|\"' é]{0,5}[a-c]", 1..6)) {
        let (folder, mut labels) = (Folder::new(), Labels::new());
        let tensor = AnyTensor::Dense(DenseTensor::from_fn(&[list.len()], |_| 1.5).unwrap());
        labels.set_name(0, "word");
        labels.set_labels(0, Vec::from_iter(list));
        for name in ["x.tns", "x.csv", "x.tsv", "x.npz"] {
            write_tensor(folder.path(name), &tensor, &labels).unwrap();
            let input = Reader::new().read(folder.path(name)).unwrap();
            prop_assert_eq!(input.labels(), &labels, "{}", name);
        }
    }

    #[test]
    fn damage_gives_a_tensor_or_a_clean_message(tensor in tensor(), edits in vec(any::<(usize, u8)>(), 1..4)) {
        for name in NAMES {
            let mut bytes = written(name, &tensor);
            let length = bytes.len();
            edits.iter().for_each(|&(at, byte)| bytes[at % length] = byte);
            if let Err(error) = Reader::new().read_bytes(name, &bytes) {
                let message = error.to_string();
                prop_assert!(message.starts_with(name) && !message.contains(char::is_control), "{}", message);
            }
        }
    }
}
