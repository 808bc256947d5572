"""The live map and the metrics, served from the store."""
