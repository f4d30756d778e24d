"""Asks a studio what its page would, for the tests and the benchmark."""

import json
import time
import urllib.request
from urllib.parse import quote


class Client:
    def __init__(self, studio):
        self.address, self.state = studio.address, None
        self.ask("state")

    def get(self, path, body=None):
        address = f"{self.address}{path}?id={quote(self.state['id']) if self.state else ''}"
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(address, body) as answer:
            return answer.read()

    def ask(self, path, body=None):
        self.state = json.loads(self.get(path, body))
        return self.state

    def upload(self, files):
        sizes = json.dumps([[name, len(content)] for name, content in files.items()])
        return self.ask("upload", b"".join([sizes.encode(), b"\n", *files.values()]))

    def act(self, action, **values):
        return self.ask(f"do/{action}", json.dumps(values).encode())

    def edit(self, **changes):
        return self.act("edit", **self.state["edits"] | changes)

    def until(self, holds):
        deadline = time.monotonic() + 240
        while time.monotonic() < deadline:
            if holds(self.ask("state")):
                return self.state
            time.sleep(0.05)
        raise TimeoutError(f"It never came to that: {self.state}")

    def rest(self, may_fail=False):
        jobs = self.until(lambda now: not any(j["running"] for j in now["jobs"].values()))["jobs"]
        if not may_fail and any(job["error"] for job in jobs.values()):
            raise RuntimeError(jobs)
        return self.state
