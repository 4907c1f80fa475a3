title: No mixing; each area's catch goes to its home stock
_target_: rorqual.estimators.SeparateStocksSIR
