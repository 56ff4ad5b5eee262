"""From any curve, or sample of curves, to predictions, reference points and yield profiles."""
