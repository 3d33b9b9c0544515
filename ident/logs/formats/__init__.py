"""From a file's bytes to a `Table`: one reader for each layout."""
