"""A fit under other laws of its inputs, from no new runs."""
