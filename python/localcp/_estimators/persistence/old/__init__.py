"""What only the estimators of older releases need, in order to keep their answers."""
