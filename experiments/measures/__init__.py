"""Every performance measure, defined once for results, reports and audits."""
