"""The solver: arrays in, result out. It knows nothing of files, networkx or Ryu."""
