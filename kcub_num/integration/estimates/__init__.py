"""From a design's values to a mean with its error bar."""
