"""Limits on what comes from outside. Each is well above real use; past it, input is refused before it costs much."""

MESSAGE_BYTES = 1_000_000
MESSAGE_NESTING = 32
MESSAGE_SAMPLES = 20_000  # readings, lines or Sparkplug metrics in one message
SAMPLES_PER_SECOND = 20_000  # of one machine, by the samples' own clock, so that catching up is never refused
WAITING_MESSAGES = 5_000  # received and not yet stored; past this the broker has to wait
WAITING_BYTES = 32_000_000

SITE_FILE_BYTES = 5_000_000
SITE_MACHINES = 1_000

LOG_BYTES = 50_000_000_000
LOG_LINE_CHARACTERS = 1_000_000
LOG_COLUMNS = 16_384
LOG_TITLE_LINES = 200  # above the header
WORKBOOK_BYTES = 2_000_000_000  # unpacked
WORKBOOK_TEXT_BYTES = 200_000_000  # the table of texts and the styles, which are held in memory

LARGEST_VALUE = 1e30  # PLCs and loggers write 3.4e38 and 9.9e37 for "no reading"
LATEST_TIME = 7_258_118_400.0  # the year 2200; InfluxDB's clock ends in 2262
