"""The main job's experiments and pictures."""
