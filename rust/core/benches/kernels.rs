//! Pairs a second for each kernel and instruction set, on one thread.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use localcp_core::Job;
use localcp_core::geometry::{Coordinates, Kernel, Metric, Shape, instruction_sets, total_weights};

const CENTRES: usize = 64;
const POINTS: usize = 4096;

fn points(len: usize, dims: usize, metric: Metric) -> Coordinates {
    let features: Vec<_> = (0..len * dims).map(|i| (i as f64 * 0.618_034).fract() + 0.1).collect();
    Coordinates::new(&features, dims, metric, &Job::serial()).expect("the features are finite")
}

fn kernels(criterion: &mut Criterion) {
    for (shape, metric, dims) in [
        (Shape::Gaussian, Metric::Euclidean, 1),
        (Shape::Gaussian, Metric::Euclidean, 8),
        (Shape::Gaussian, Metric::Euclidean, 128),
        (Shape::Gaussian, Metric::Haversine, 2),
        (Shape::Exponential, Metric::Euclidean, 8),
        (Shape::Box, Metric::Manhattan, 8),
    ] {
        let [centres, points] = [CENTRES, POINTS].map(|len| points(len, dims, metric));
        let mut group = criterion.benchmark_group(format!("{shape:?}/{metric:?}/{dims}"));
        group.throughput(Throughput::Elements((CENTRES * POINTS) as u64));
        for (name, arch) in instruction_sets() {
            let kernel = Kernel::new(shape, 1.0, metric, points.dims()).using(arch);
            group.bench_function(name, |bencher| {
                bencher.iter(|| total_weights(&kernel, &centres, &points, &Job::serial()));
            });
        }
        group.finish();
    }
}

criterion_group!(benches, kernels);
criterion_main!(benches);
