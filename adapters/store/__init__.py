"""The data folder: one SQLite database with the journal, the twins' states, their history and what is still to send."""
