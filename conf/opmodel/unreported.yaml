title: A twentieth of the true catch is missing from the record
unreported: {share: 0.05}
