"""The summary, tables, QuakeML and figures."""
