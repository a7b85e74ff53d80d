"""All reading, checking and writing of files."""
