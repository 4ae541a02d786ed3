"""The analysis of a record of acceleration: its levels, its spectra, and the bearing damage that it shows."""
