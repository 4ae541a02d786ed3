"""The live service: journal, align in time, run the twins, store, deliver."""
