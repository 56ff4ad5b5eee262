"""Chapter 4: error in the counts of spawners (Walters and Ludwig 1981)."""
