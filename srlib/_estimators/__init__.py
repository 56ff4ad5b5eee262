"""One entry for each chapter of the book. No estimator imports another."""
