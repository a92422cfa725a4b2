"""
Label sets for sentences
========================

The task is to tell which of five installed libraries a sentence of documentation comes from. The
sets are localized on sentence embeddings, with the cosine metric.

The embeddings are from sentence-transformers' all-MiniLM-L6-v2, in Xenova's ONNX form. As the
script downloads that model from Hugging Face, the manual does not run it: use ``make demo-text``.
"""

import argparse
import ast
import importlib.util
import re
from pathlib import Path

import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression
from tokenizers import Padding, Tokenizer

import localcp as lcp

MODEL = "Xenova/all-MiniLM-L6-v2"
LIBRARIES = ("matplotlib", "numpy", "pandas", "scipy", "sklearn")
SENTENCE = re.compile(r"\b[A-Z][a-z]*(?: [\w,'-]+){5,30}\.")


def sentences_of(library: str) -> set[str]:
    spec, found = importlib.util.find_spec(library), set()
    assert spec is not None
    for path in Path(str(spec.origin)).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
                found.update(SENTENCE.findall(" ".join((ast.get_docstring(node) or "").split())))
    return found


def embedded(sentences: list[str]) -> NDArray[np.float64]:
    """The mean over each sentence's tokens, as a unit vector."""
    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json")).compile()
    model, sums = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx")), []
    for start in range(0, len(sentences), 32):
        batch = tokenizer.encode_batch(sentences[start : start + 32], padding=Padding())
        ids, mask = np.array([(each.ids, each.attention_mask) for each in batch]).swapaxes(0, 1)
        inputs = {"input_ids": ids, "attention_mask": mask, "token_type_ids": 0 * ids}
        sums.append((model.run(None, inputs)[0] * mask[..., None]).sum(axis=1))
    vectors = np.vstack(sums)
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True), np.float64)


parser = argparse.ArgumentParser(
    description="Label sets for sentences, localized on their embeddings"
)
parser.add_argument("--rows", type=int, default=9000, help="the number of sentences")
parser.add_argument("--save", type=Path, help="keep the embeddings in this .npy file")
options = parser.parse_args()

source = {sentence: library for library in LIBRARIES for sentence in sentences_of(library)}
texts = np.random.default_rng(0).permutation(sorted(source))[: options.rows].tolist()
X, y = embedded(texts), np.array([source[text] for text in texts])
if options.save:
    np.save(options.save, X)

train, cal, test = np.array_split(np.arange(len(y)), 3)
model = LogisticRegression(C=5, max_iter=1000).fit(X[train], y[train])
proba = model.predict_proba(X)
for name, localizer in {"Split": lcp.Uniform(), "Localized": lcp.KNN(100, metric="cosine")}.items():
    sets = lcp.split_set(
        X[cal],
        y[cal],
        proba[cal],
        X[test],
        proba[test],
        localizer=localizer,
        classes=model.classes_,
    )
    is_covered = sets[y[test, None] == model.classes_]
    hardest = proba[test].max(axis=1).argsort()[: len(test) // 5]
    print(
        f"{name:<9} coverage {is_covered.mean():.3f}, mean size {sets.sum(axis=1).mean():.2f}, "
        f"on the least certain fifth {is_covered[hardest].mean():.3f}"
    )
