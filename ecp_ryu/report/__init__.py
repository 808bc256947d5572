"""Tables, plots and exports. Each module loads what it needs, so importing this package costs nothing."""
