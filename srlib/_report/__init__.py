"""The report: analyses that return numbers, and templates that put them into words and pages."""
