"""Scores in, thresholds and p-values out.

The names here are the inner interface, on which `Calibration` and all layers above it stand:

1. `Reader.learn` checks the calibration rows, and `reader.read` the test rows. Both give `Points`.
2. `threshold_question` or `p_value_question` checks the options, and gives a `Question`.
3. `build` calibrates and gives an `Engine`, and `answer` puts a question to it. `answer_once` does
   both. None of them warns: a caller gives one warning for all that it returns.

`mid_ranks` gives the calibration points' own local ranks, for the drift test. `local_weights` and
`effective_rows` read the test points' own weights, for explanations.

A public `Calibration` is a reader and an engine: see `parts_of` and `calibration_of`.
"""

from .calibration import Calibration, calibrate, calibration_of, load, parts_of
from .dispatch import answer, answer_once, build, exact_sums, mid_ranks
from .engine import Engine, Sample
from .question import Question, Rule, p_value_question, threshold_question
from .reader import Points, Reader
from .weights import effective_rows, local_weights

__all__ = [
    "Calibration",
    "Engine",
    "Points",
    "Question",
    "Reader",
    "Rule",
    "Sample",
    "answer",
    "answer_once",
    "build",
    "calibrate",
    "calibration_of",
    "effective_rows",
    "exact_sums",
    "load",
    "local_weights",
    "mid_ranks",
    "p_value_question",
    "parts_of",
    "threshold_question",
]
