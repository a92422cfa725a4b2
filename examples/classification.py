"""Sets of digits that hold the true one nine times in ten, and more evenly across images."""

import numpy as np
from sklearn.datasets import load_digits
from sklearn.ensemble import ExtraTreesClassifier

import localcp as lcp

# Handwritten digits by Alpaydin and Kaynak, which ship with scikit-learn. Each row is one
# of them, drawn at random, under faint or heavy noise.
images, digits = load_digits(return_X_y=True)
rng = np.random.default_rng(0)
drawn = rng.integers(len(digits), size=6000)
X = images[drawn] + rng.uniform(0, 12, (6000, 1)) * rng.normal(size=(6000, 64))
y = digits[drawn]
X_known, y_known, X_new, y_new = X[:3000], y[:3000], X[3000:], y[3000:]
model = ExtraTreesClassifier(40, random_state=0)


def show(name: str, classifier: lcp.LocalizedClassifier) -> None:
    sets = classifier.fit(X_known, y_known).predict_set(X_new)
    covered = sets[y_new[:, None] == classifier.classes_]
    confidence = classifier.predict_proba(X_new).max(axis=1)
    hard = confidence <= np.quantile(confidence, 0.2)

    print(f"{name}: {classifier.localizer_}")
    print(f"  coverage {covered.mean():.3f}, of the hardest fifth {covered[hard].mean():.3f}")
    print(f"  mean size {sets.sum(axis=1).mean():.2f}")
    print(f"  set of the hardest image {classifier.classes_[sets[confidence.argmin()]]}")


show("Split conformal", lcp.LocalizedClassifier(model, localizer=lcp.Uniform(), random_state=0))
show("Localized", lcp.LocalizedClassifier(model, random_state=0))
