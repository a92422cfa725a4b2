//! Every instruction set against the portable scalar code, bit for bit, at awkward lengths.

use localcp_core::Job;
use localcp_core::geometry::{
    Blocks, Coordinates, Kernel, LANES, Metric, ONE, Shape, instruction_sets, total_weights,
};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

const SHAPES: &[Shape] = &[Shape::Box, Shape::Gaussian, Shape::Exponential];
const METRICS: &[Metric] =
    &[Metric::Euclidean, Metric::Manhattan, Metric::Cosine, Metric::Haversine];

/// Coordinates on a decimal lattice or anywhere, never zero, as the cosine metric needs.
fn coordinate() -> impl Strategy<Value = f64> {
    prop_oneof![(1..12).prop_map(|step| f64::from(step) * 0.1), -2.0..-0.01]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 600,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_instruction_set_gives_the_same_bits(
        shape in select(SHAPES),
        metric in select(METRICS),
        width in select(&[1e-300, 0.05, 0.3, 1.0, 4.0, 1e300][..]),
        dims in 1..10_usize,
        values in prop::collection::vec(coordinate(), 9..400),
    ) {
        let (dims, stretch) = if metric == Metric::Haversine { (2, 45.0) } else { (dims, 1.0) };
        let values: Vec<_> = values[..values.len() / dims * dims].iter().map(|x| x * stretch).collect();
        let points = Coordinates::new(&values, dims, metric, &Job::serial()).unwrap();
        let kernel = Kernel::new(shape, width * stretch * stretch, metric, points.dims());
        let (blocks, sets) = (Blocks::new(&points, &Job::serial()).unwrap(), instruction_sets());
        let portable = kernel.using(sets[0].1);
        let row = |centre: usize| -> Vec<u64> {
            (0..points.len()).map(|j| portable.weight(points.row(centre), points.row(j))).collect()
        };
        let mut expected = row(0);
        prop_assert_eq!(expected[0], ONE);
        expected.resize(blocks.count() * LANES, 0);
        let totals: Vec<u64> = (0..points.len()).map(|centre| row(centre).iter().sum()).collect();
        for (name, arch) in sets {
            let (kernel, mut found) = (kernel.using(arch), vec![u64::MAX; expected.len()]);
            let sum = kernel.fill(points.row(0), &blocks, 0, &mut found);
            prop_assert_eq!((&found, sum), (&expected, totals[0]), "{}", name);
            let together = total_weights(&kernel, &points, &points, &Job::serial()).unwrap();
            prop_assert_eq!(&together, &totals, "{}", name);
        }
    }
}

#[test]
fn the_exponential_is_within_a_grid_step_of_the_systems() {
    let kernel = Kernel::new(Shape::Exponential, 1.0, Metric::Euclidean, 1);
    for step in 0..300_000 {
        let distance = f64::from(step) * 1e-4;
        let error = kernel.weight(&[0.0], &[distance]) as f64 - (-distance).exp() * ONE as f64;
        assert!(error.abs() < 0.52, "{error} at {distance}");
    }
}
