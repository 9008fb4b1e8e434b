"""One file a format. Each reader returns a `Draft`, and `data.io` joins drafts into a network."""
