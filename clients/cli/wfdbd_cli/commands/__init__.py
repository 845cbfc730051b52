"""A module for each command. It has a function of the same name, which takes the arguments."""
