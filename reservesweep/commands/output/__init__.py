"""What each command shows: an `Answer`, and the blocks that set its rows out for people."""
