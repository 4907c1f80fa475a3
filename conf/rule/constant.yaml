title: The same catch every year; set `catch`
_target_: rorqual.management.ConstantCatch
catch: 0
