"""Plain functions on arrays and tables. Nothing here knows a paper."""
