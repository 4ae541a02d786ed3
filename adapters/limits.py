"""Limits on what comes from outside. Each is well above real use; past it, input is refused before it costs much."""

MESSAGE_BYTES = 1_000_000
BURST_MESSAGE_BYTES = 10_000_000  # of a message with bursts; as JSON, 100 000 samples take up to 2 MB
BURST_SAMPLES = 1_000_000  # in one burst
MESSAGE_BRACKETS = 500_000  # JSON arrays and objects in one message
MESSAGE_NESTING = 32  # levels of JSON arrays and objects
MESSAGE_SAMPLES = 20_000  # readings, lines or Sparkplug metrics in one message
SAMPLES_PER_SECOND = 20_000  # per machine, counted by time stamp, so that a backlog arriving fast is not refused
WAITING_MESSAGES = 5_000  # received and not yet stored; beyond this, back-pressure makes the broker wait
WAITING_BYTES = 32_000_000  # the same limit, on the total size of their payloads

SITE_FILE_BYTES = 5_000_000
SITE_MACHINES = 1_000

LOG_BYTES = 50_000_000_000
LOG_LINE_CHARACTERS = 1_000_000
LOG_COLUMNS = 16_384
LOG_TAGS = 100_000
LOG_TITLE_LINES = 200  # above the header
WORKBOOK_BYTES = 2_000_000_000  # unpacked
WORKBOOK_TEXT_BYTES = 200_000_000  # the table of texts and the styles, which are held in memory

LARGEST_VALUE = 1e30  # PLCs and loggers write 3.4e38 and 9.9e37 for "no reading"
LATEST_TIME = 7_258_118_400.0  # Unix seconds, the year 2200; InfluxDB's clock ends in 2262
