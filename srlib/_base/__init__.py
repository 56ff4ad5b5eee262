"""What everything else stands on: errors, argument checks, usable rows and display."""
