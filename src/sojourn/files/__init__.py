"""Model files, logs and tables in; tables and JSON out."""
