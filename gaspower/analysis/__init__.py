"""Looking into a case or a model: check, diagnose and compare."""
