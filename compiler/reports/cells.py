"""Keep users' text from being run by a spreadsheet."""


def as_text(cell: str) -> str:
    """A cell that begins as a formula does gets an apostrophe, which spreadsheets take to mean text."""
    return f"'{cell}" if cell.lstrip()[:1] in ("=", "+", "-", "@") or cell[:1] in ("\t", "\r") else cell
