"""Exits with 0 if the monitor in this container is alive. The image has no curl."""

import os
import sys
from http.client import HTTPConnection, HTTPException

connection = HTTPConnection("127.0.0.1", int(os.environ.get("INLIER_METRICS_PORT") or 9464), timeout=4)
try:
    connection.request("GET", "/healthz")
    answer = connection.getresponse()
    sys.exit(0 if answer.status == 200 else answer.read().decode())
except (OSError, HTTPException) as error:
    sys.exit(f"no answer from the monitor: {error}")
