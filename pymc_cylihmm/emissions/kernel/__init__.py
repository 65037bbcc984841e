"""An emission as compiled code sees it."""
