"""The tables of each kind of result, for the terminal and the page alike."""
