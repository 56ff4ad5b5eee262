"""Chapter 8, Counting error and feedback together: the state-space Ricker model."""
