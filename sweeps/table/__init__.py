"""A sweep and the table that it stores."""
