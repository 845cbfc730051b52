"""Jobs as plain functions of a serializable spec."""
