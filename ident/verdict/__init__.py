"""The findings that follow from what a set stores, whoever made it."""
