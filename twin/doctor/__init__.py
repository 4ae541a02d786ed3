"""`twin doctor`: try each link of a site, listen for a while, and say what works and what to mend."""
