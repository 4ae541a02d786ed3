"""The JSON Schemas of machine files and site files, with which an editor completes and checks them."""
