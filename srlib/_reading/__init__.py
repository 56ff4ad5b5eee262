"""From a file to a table. Each reader returns the right numbers, or stops and says why."""
