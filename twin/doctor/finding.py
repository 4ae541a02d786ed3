"""One line of the doctor's report."""

from typing import NamedTuple

OK, NOTE, MEND = "ok", "note", "mend"


class Finding(NamedTuple):
    subject: str  # a link, "topics", or a machine's id
    level: str
    message: str
