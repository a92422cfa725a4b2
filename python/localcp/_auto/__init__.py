"""What `localizer="auto"` learns from tuning rows. It knows nothing of the estimators.

`regression.fit` and `classification.fit` each return an immutable *plan*, whose `predict` describes
any rows. Calibration and test rows pass through that one function of a row, which is all that the
guarantee needs. `calibration` then localizes in the *space* that the plan has learned.
"""
