"""`twin demo`: a broker, emulated machines, the twin and its page in one process."""
