"""A path or standard input -> UTF-8 text, or a DataFrame from Parquet."""
