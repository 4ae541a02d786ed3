"""Results for people to read: text tables, the HTML report, and what the panels show."""
