"""The readers, with a file for each format or family of formats."""
