"""What the rules need to know before they run: an object for each file of rules."""
