"""Runs `inlier` with its waits for a hanging transaction or a missing topic cut to seconds."""

import sys

from connectors.kafka import transactions
from monitor.cli.main import main
from monitor.service.kafka import side_topic, topic_check

if __name__ == "__main__":
    transactions.HANGING_SECONDS = 2
    topic_check.INTERVAL_SECONDS = 1
    side_topic.RETRY_SECONDS = 0.5
    sys.exit(main(sys.argv[1:]))
