"""The release."""

VERSION = "0.1.0"
RESULT_FORMAT = 1  # Of the JSON document.
