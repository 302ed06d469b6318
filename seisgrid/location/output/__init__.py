"""The catalogue, the other tables, the summary and the report."""
