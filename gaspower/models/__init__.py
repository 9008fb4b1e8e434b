"""Problems assembled from blocks, their outage indicators and their results."""
