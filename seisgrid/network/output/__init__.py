"""From the blocks to the summary, the tables, the figures and the page."""
