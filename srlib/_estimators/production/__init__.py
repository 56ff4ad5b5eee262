"""Chapter 5: posteriors for a population model, on a grid (Walters and Ludwig 1994)."""
