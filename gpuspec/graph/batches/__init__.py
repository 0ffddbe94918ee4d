"""Many small graphs at once: from the forms in which callers hold them to one clean matrix."""
