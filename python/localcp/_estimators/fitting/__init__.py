"""What a fit does and leaves behind, for regression and classification alike."""
