"""Networks, their units and outage states; readers, writers and the bundled cases."""
