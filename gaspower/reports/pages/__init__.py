"""The HTML reports: of an assessment, a schedule and an expansion plan."""
