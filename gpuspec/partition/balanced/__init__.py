"""balanced_partition: k parts of nearly equal size, with a light cut."""
