"""Upload readings to a soma node, and outlast its absence.

    echo '{"hr": 72}' | SOMA_TOKEN=... python3 publish.py 'http://127.0.0.1:8080/api/v1/readings?prefix=/alice/chest'

Each line of standard input is a JSON object. It is given the present time, which makes it harmless to send again.
"""

import http.client
import json
import os
import sys
import time
import urllib.error
import urllib.request


def publish(url: str, readings: list[dict]) -> dict:
    """Return the node's answer once it has the readings on its disk, or has refused them for good."""
    headers = {"Authorization": "Bearer " + os.environ["SOMA_TOKEN"], "Content-Type": "application/json"}
    request = urllib.request.Request(url, json.dumps(readings).encode(), headers)
    while True:
        try:
            with urllib.request.urlopen(request, timeout=30) as answer:
                return json.load(answer)
        except urllib.error.HTTPError as refusal:
            if refusal.code != 429 and refusal.code < 500:
                return json.load(refusal)
            print(refusal, file=sys.stderr)
        except (OSError, http.client.HTTPException) as error:
            print(error, file=sys.stderr)
        time.sleep(1)


for line in sys.stdin:
    print(json.dumps(publish(sys.argv[1], [{"time": time.time()} | json.loads(line)])), flush=True)
