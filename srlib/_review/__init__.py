"""Judging one fit or many: data checks, comparisons, refits and many stocks."""
