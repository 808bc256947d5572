"""Keep instances running where the placement needs them, and nowhere else."""
