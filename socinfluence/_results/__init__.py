"""Tables, files and reports of a fit."""
