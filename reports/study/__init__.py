"""The report of a study of estimators, or of a sweep of one."""
