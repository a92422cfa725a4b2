"""`python -m benches.speed [part ...]` prints each measurement beside its target."""

import argparse
import warnings

import localcp as lcp

from . import (
    all_pairs,
    diagnostics,
    embeddings,
    estimators,
    factored,
    guarantees,
    large,
    refits,
    scaling,
    sets,
    smooth,
)

PARTS = {
    "all-pairs": all_pairs.against_scikit_learn,
    "overhead": all_pairs.overhead_and_threads,
    "numpy": all_pairs.against_plain_numpy,
    "smooth": smooth.against_all_pairs,
    "smooth-growth": smooth.growth,
    "smooth-worst": smooth.worst_cases,
    "levels": smooth.many_levels,
    "neighbours": large.against_scipy,
    "many-neighbours": large.many_neighbours,
    "sorting": large.against_sorting,
    "growth": large.growth,
    "sparse": large.narrow_kernel,
    "latency": large.one_test_point,
    "one-row": large.one_row_against_a_quantile,
    "memory": large.memory,
    "spline": factored.spline,
    "spline-growth": factored.spline_growth,
    "overlap": factored.overlap,
    "embeddings": embeddings.against_searches,
    "few-scores": guarantees.few_scores,
    "strata": guarantees.strata,
    "quantiles": guarantees.quantiles,
    "crps": guarantees.crps,
    "matrix": guarantees.matrix,
    "sets": sets.many_classes,
    "per-class": sets.each_class,
    "stream": guarantees.stream_step,
    "drift": guarantees.drift,
    "outliers": diagnostics.outliers,
    "report": diagnostics.report,
    "estimators": estimators.regressor,
    "ridge": refits.exact_ridge,
    "ridge-rows": refits.ridge_against_one_fit,
    "tune-knn": refits.tuning_neighbours,
    "tune": refits.tuning,
}
ON_REQUEST = {
    "ten-million": large.ten_million,
    "hundred-million": large.hundred_million,
    "scaling": scaling.draw,
}


def main() -> None:
    known = PARTS | ON_REQUEST
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=", ".join(known))
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(known):
        parser.error(f"no such part: {', '.join(unknown)}")
    warnings.simplefilter("ignore", lcp.UnboundedWarning)
    with lcp.config(progress=False):
        for name in names:
            print(f"\n{known[name].__doc__}")
            known[name]()


main()
