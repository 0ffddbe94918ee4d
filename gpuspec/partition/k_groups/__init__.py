"""cluster: any number of groups."""
