"""What the report of each kind of result holds. A folder of results has the same figures."""
