"""Recipes: their keys, their TOML files, and the built-in ones. Imports only the runtime."""
