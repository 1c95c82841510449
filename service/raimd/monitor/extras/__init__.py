"""Analyses that a user can ask for beside the verdict."""
