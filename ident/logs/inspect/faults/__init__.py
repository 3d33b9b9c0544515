"""One detector for each way in which a log can lie. Each returns the cause as a clause, or None."""
