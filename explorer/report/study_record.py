"""The record that a study leaves in its folder, from which the report is written."""

FORMAT_VERSION = 1
RECORD = "study.json"  # in a study's folder
