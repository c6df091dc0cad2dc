"""The least that a receiver could do: receive, verify, insert. It decodes and answers nothing.

Arguments: the twin's folder, the broker's port, a database to make, rows to a commit, and rows.
"""

import json
import sqlite3
import sys
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from gridwarden_protocol.envelope import unseal
from gridwarden_provisioning.keys import from_point


def main(home: Path, port: int, path: str, batch: int, total: int) -> None:
    points = json.loads((home / "points.json").read_bytes())
    keys = {topic: from_point(bytes.fromhex(point)) for topic, point in points.items()}
    database = sqlite3.connect(path)
    database.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
        "CREATE TABLE reports (topic TEXT, sequence INTEGER, body BLOB);"
        "CREATE INDEX by_site ON reports (topic, sequence);"
    )

    def store(_client, _data, message) -> None:
        topic = message.topic
        letter = unseal(message.payload, keys[topic], topic.encode())
        row = topic, letter.sequence, letter.payload
        stored = database.execute("INSERT INTO reports VALUES (?, ?, ?)", row).lastrowid
        if stored % batch == 0:
            database.commit()
        if stored == total:
            print("done", flush=True)

    client = Client(CallbackAPIVersion.VERSION2)
    client.tls_set(*(home / "keys" / one for one in ("authority.pem", "twin-1.pem", "twin-1.key")))
    client.on_message, client.on_subscribe = store, lambda *_: print("ready", flush=True)
    client.connect("127.0.0.1", port)
    client.subscribe("gw1/+/up")
    client.loop_forever()


if __name__ == "__main__":
    home, port, path, batch, total = sys.argv[1:]
    main(Path(home), int(port), path, int(batch), int(total))
