"""The built-in pages and every HTTP route."""
