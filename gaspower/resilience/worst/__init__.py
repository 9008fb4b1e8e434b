"""The set of failures that sheds most."""
