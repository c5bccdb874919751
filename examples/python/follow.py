import http.client, os, sys, time, urllib.request
headers = {"Authorization": "Bearer " + os.environ["SOMA_TOKEN"]}
while True:
    try:
        for line in urllib.request.urlopen(urllib.request.Request(sys.argv[1], headers=headers), timeout=45):
            field, _, value = line.decode().strip().partition(": ")
            if field == "data": print(value, flush=True)
            if field == "id" and line.endswith(b"\n"): headers["Last-Event-ID"] = value
    except (OSError, http.client.HTTPException) as error: print(error, file=sys.stderr)
    time.sleep(1)
