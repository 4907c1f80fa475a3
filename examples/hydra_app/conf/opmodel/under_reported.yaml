title: One whale in fifty that was caught went unreported
unreported: {share: 0.02}
