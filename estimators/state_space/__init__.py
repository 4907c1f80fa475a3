"""The backwards method for assessments with process error, or with yearly errors in catches."""
