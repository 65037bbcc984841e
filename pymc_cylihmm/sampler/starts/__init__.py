"""Where a chain begins."""
