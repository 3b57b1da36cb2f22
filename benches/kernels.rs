//! The kernels on a generator matrix with ten generators a state, and nalgebra's product beside ours.
#![allow(missing_docs, reason = "criterion's macros define undocumented functions")]

use std::hint::black_box;

use criterion::{BatchSize, Criterion, criterion_group, criterion_main};
use nalgebra::DMatrix;
use zonest_core::kernels::rows::Rows;
use zonest_core::kernels::{product, radii};
use zonest_core::sets::reduction::{Method, reduce};

fn scattered(rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |i, j| ((1 + 31 * i + 7 * j * j + i * j) as f64).sin())
}

fn kernels(criterion: &mut Criterion) {
    for n in [3, 12, 48, 200] {
        let mut group = criterion.benchmark_group(format!("{n} states"));
        group.sample_size(20);
        let (dense_map, dense) = (scattered(n, n), scattered(n, 11 * n));
        let (map, generators) = (Rows::from(&dense_map), Rows::from(&dense));
        let (mut out, mut dense_out, mut hull) = (generators.clone(), dense.clone(), vec![0.0; n]);

        group.bench_function("linear map", |b| {
            b.iter(|| product(out.view_mut(), map.view(), black_box(generators.view())))
        });
        group
            .bench_function("linear map, nalgebra", |b| b.iter(|| dense_map.mul_to(black_box(&dense), &mut dense_out)));
        group.bench_function("interval hull", |b| b.iter(|| radii(black_box(generators.view()), &mut hull)));
        group.bench_function("concatenation", |b| {
            b.iter(|| {
                out.resize(10 * n);
                out.append(black_box(map.view()));
            });
        });
        for (name, method) in [("box reduction", Method::Box), ("whitened reduction", Method::Whitened)] {
            group.bench_function(name, |b| {
                b.iter_batched(|| generators.clone(), |set| reduce(set, 10 * n, method), BatchSize::LargeInput);
            });
        }
    }
}

criterion_group!(benches, kernels);
criterion_main!(benches);
