"""Study files, groups and overrides, composed into plain settings. Hydra is used only here."""
