//! Whole decompositions of each format.
#![expect(missing_docs, reason = "criterion's macros define public functions")]

use criterion::{Criterion, criterion_group, criterion_main};
use tid_decomp::colselect::{NormMax, NormSampling};
use tid_decomp::{AnyTensor, CoreId, FibreMethod, SatId, Seed, SparseTensor, synthetic};

fn formats(c: &mut Criterion) {
    let tensors: [AnyTensor; 3] = [
        synthetic::decaying(&[150; 3], 150, 0).unwrap().to_dense().unwrap().into(),
        synthetic::counts(&[3000; 3], 1_000_000, 0).unwrap().into(),
        synthetic::mixture(&[128; 4], 3300, 16, 0).unwrap().into(),
    ];
    for tensor in &tensors {
        let mut group = c.benchmark_group(tensor.format());
        group.sample_size(10);
        let max = CoreId::with_rank(32).rule(NormMax);
        for (name, builder) in [
            ("core auto", CoreId::with_rank(32)),
            ("core exact", max.clone().exact()),
            ("core sketched", max.sketch_rows(256)),
        ] {
            group.bench_function(name, |b| b.iter(|| builder.fit(tensor).unwrap()));
        }
        group.bench_function("sat max", |b| {
            b.iter(|| SatId::with_rank(32).rule(NormMax).fit(tensor).unwrap())
        });
    }
}

/// Algorithm 8 against Algorithm 7, as the entries of a 24⁶ tensor grow past the 16 · 24² of its sketch.
fn marginalized(c: &mut Criterion) {
    let mut group = c.benchmark_group("order 6");
    group.sample_size(10);
    for entries in [10_000, 30_000, 100_000, 300_000, 1_000_000, 3_000_000] {
        let mut rng = Seed::new(0).rng();
        let coords = (0..6).map(|_| (0..entries).map(|_| rng.below(24)).collect()).collect();
        let tensor =
            SparseTensor::new(&[24; 6], coords, (0..entries).map(|_| rng.normal()).collect())
                .unwrap();
        let sampling = SatId::with_rank(20)
            .rule(NormSampling::default())
            .modes([2])
            .sketch_rows(16)
            .without_core();
        for method in [FibreMethod::Direct, FibreMethod::Marginalized] {
            let builder = sampling.clone().method(method);
            group.bench_function(format!("{entries} entries, {method:?}"), |b| {
                b.iter(|| builder.fit(&tensor).unwrap())
            });
        }
    }
}

criterion_group!(benches, formats, marginalized);
criterion_main!(benches);
