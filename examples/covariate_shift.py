"""Keep the coverage when new rows come from elsewhere, with weights estimated from features."""

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LinearRegression

import localcp as lcp

rng = np.random.default_rng(0)


def draw(n: int, centre: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    X = rng.normal(centre, 1, (n, 1))
    return X, X[:, 0] + np.exp(X[:, 0] / 2) * rng.normal(size=n)


X_train, y_train = draw(2000, centre=0)
X_cal, y_cal = draw(4000, centre=0)
X_unlabelled, _ = draw(2000, centre=0.8)
X_new, y_new = draw(4000, centre=0.8)

model = LinearRegression().fit(X_train, y_train)
# Learned apart from the calibration rows. Estimated weights make the guarantee approximate.
ratio = lcp.density_ratio(X_train, X_unlabelled)

data = X_cal, y_cal, model.predict(X_cal), X_new, model.predict(X_new)
results = {"shift ignored": lcp.split_interval(*data, localizer=lcp.Uniform())}
for name, localizer in [("weighted", lcp.Uniform()), ("weighted and localized", lcp.KNN(200))]:
    results[name] = lcp.shift_interval(
        *data, weights_cal=ratio(X_cal), weights_test=ratio(X_new), localizer=localizer
    )
for name, intervals in results.items():
    coverage = lcp.metrics.coverage(y_new, intervals)
    score = lcp.metrics.interval_score(y_new, intervals, coverage=0.9)
    print(f"{name:<23} coverage {coverage:.3f}, interval score {score:.2f}")
