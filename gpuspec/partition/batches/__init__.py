"""bisect_many: a cut for each of many graphs."""
