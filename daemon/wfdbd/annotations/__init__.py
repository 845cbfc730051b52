"""Annotation files: where they come from, edits to them, and the journal that keeps edits safe."""
