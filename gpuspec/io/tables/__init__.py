"""What the readers of delimited text and data frames share: cells, headers and the choice of columns."""
