"""What scikit-learn's conventions ask of an estimator."""
