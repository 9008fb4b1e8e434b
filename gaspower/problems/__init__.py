"""One short file or folder a problem: which copies of the network it has, and what links them."""
