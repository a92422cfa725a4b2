"""What users pass, as checked arrays, tables, labels and options."""
