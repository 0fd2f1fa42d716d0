"""Error bars, and the signs that none can be trusted."""
