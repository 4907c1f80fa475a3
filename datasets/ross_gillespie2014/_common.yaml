years: [1890, 2040]
report_years: [2012, 2040]
