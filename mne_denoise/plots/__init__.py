"""Every figure: of the log, the audit, comparisons and reports."""
