"""
Label sets for noisy digits
===========================

A prediction set should hold the true digit nine times in ten. Split conformal prediction reaches
that average by covering clear images nearly always and noisy ones too seldom. Localized sets cover
the two more evenly.
"""

import matplotlib.pyplot as plt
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

classifiers = {
    "Split conformal": lcp.LocalizedClassifier(model, localizer=lcp.Uniform(), random_state=0),
    "Localized": lcp.LocalizedClassifier(model, random_state=0),
}
figure, ax = plt.subplots(layout="constrained")
for name, classifier in classifiers.items():
    sets = classifier.fit(X_known, y_known).predict_set(X_new)
    covered = sets[y_new[:, None] == classifier.classes_]
    confidence = classifier.predict_proba(X_new).max(axis=1)
    hard = confidence <= np.quantile(confidence, 0.2)

    print(f"{name}: {classifier.localizer_}")
    print(f"  coverage {covered.mean():.3f}, of the hardest fifth {covered[hard].mean():.3f}")
    print(f"  mean size {sets.sum(axis=1).mean():.2f}")
    print(f"  set of the hardest image {classifier.classes_[sets[confidence.argmin()]]}")

    fifths = np.array_split(covered[confidence.argsort()], 5)
    ax.plot(range(1, 6), [fifth.mean() for fifth in fifths], "o-", label=name)

ax.axhline(0.9, color="grey", linestyle="--")
ax.set(xlabel="fifth of the images, hardest first", ylabel="coverage", xticks=range(1, 6))
ax.legend()
figure.savefig("classification.png")
