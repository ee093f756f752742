"""Study files, tables, other programs' formats and saved results."""
