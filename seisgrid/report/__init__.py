"""The HTML page and the figure style that every job kind shares."""
