"""The public functions, which take paths and keywords and hand models and options to the layers below."""
